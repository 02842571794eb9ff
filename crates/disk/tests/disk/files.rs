use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use albatross_disk::{Access, DiskError, FolderLock, create_new, replace};

use crate::place;

#[test]
fn replace_makes_missing_folders_and_leaves_only_the_new_content() {
    let (_folder, outer) = place();
    let path = outer.join("inner/file");
    replace(&path, b"a longer first content", Access::Everyone).unwrap();
    replace(&path, b"second", Access::Everyone).unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"second");
    assert_eq!(fs::read_dir(outer.join("inner")).unwrap().count(), 1);
}

#[test]
fn create_new_keeps_the_file_that_is_there() {
    let (folder, path) = place();
    create_new(&path, b"first", Access::Everyone).unwrap();
    assert!(matches!(create_new(&path, b"second", Access::Everyone), Err(DiskError::Exists(named)) if named == path));
    assert_eq!(fs::read(&path).unwrap(), b"first");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn draft_left_by_a_crash_does_not_widen_permissions() {
    let (_folder, path) = place();
    let draft = path.with_extension("draft");
    fs::write(&draft, "left over").unwrap();
    fs::set_permissions(&draft, Permissions::from_mode(0o666)).unwrap();
    create_new(&path, b"secret", Access::OwnerOnly).unwrap();
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
    assert_eq!(fs::read(&path).unwrap(), b"secret");
    assert!(!draft.exists());
}

#[test]
fn held_folder_is_refused_but_a_left_over_lock_file_does_no_harm() {
    let (_folder, path) = place();
    let lock = FolderLock::acquire(&path).unwrap();
    assert!(matches!(FolderLock::acquire(&path), Err(DiskError::Locked(named)) if named == path));
    drop(lock);
    assert!(path.join("lock").exists());
    assert!(FolderLock::acquire(&path).is_ok());
}

#[test]
fn held_folder_is_refused_also_after_its_lock_file_is_deleted() {
    let (_folder, path) = place();
    let _lock = FolderLock::acquire(&path).unwrap();
    fs::remove_file(path.join("lock")).unwrap();
    assert!(matches!(FolderLock::acquire(&path), Err(DiskError::Locked(_))));
}

#[test]
fn replace_writes_through_a_link_and_names_one_that_dangles() {
    let (folder, link) = place();
    let target = folder.path().join("target");
    std::os::unix::fs::symlink(&target, &link).unwrap();
    for error in [replace(&link, b"lost", Access::Everyone).err(), FolderLock::acquire(&link).err()] {
        assert!(error.unwrap().to_string().contains("is a link to"));
    }
    fs::write(&target, b"first").unwrap();
    replace(&link, b"second", Access::Everyone).unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read(&target).unwrap(), b"second");
}
