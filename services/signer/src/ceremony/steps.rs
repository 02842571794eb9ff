//! What each holder does in a ceremony.

use std::fs;
use std::path::{Path, PathBuf};

use albatross_crypto::SigningKey;
use albatross_disk::{Access, DiskError, create_new, read_text};
use albatross_keystore::{AccountFile, KeyFile, Password, PasswordSource, ShareFile};
use albatross_runtime::Fatal;
use albatross_threshold::ceremony::{Confirmation, Dealing, Dealings, Plan, Purpose, Signed};
use albatross_threshold::{Holder, Sharing, ValidatorShare};
use albatross_types::Hash;

use super::folder::{Folder, Introduction, create_json, read_json};

/// The step in which a holder says that its new share is on its disk.
const RECEIPT: &str = "receipt";
const MAX_PIN_BYTES: u64 = 1 << 10;

#[derive(clap::Args)]
pub struct Participant {
    /// The folder of the ceremony's public files
    folder: PathBuf,
    /// Your secret key for this ceremony. Keep it out of that folder
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// The password of that key and of your shares [default: ALBATROSS_PASSWORD; none]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
}

/// One holder in a ceremony whose plan it has agreed to.
struct Seat {
    plan: Plan,
    key: SigningKey,
    holder: Holder,
    passwords: PasswordSource,
}

impl Participant {
    pub fn join(&self, holder: Holder) -> Result<String, Fatal> {
        let absolute = |path: &Path| std::path::absolute(path).map_err(DiskError::at(path));
        if absolute(&self.key)?.starts_with(absolute(&self.folder)?) {
            return Err(Fatal::usage("--key is secret, and everyone sees the ceremony's folder; put it elsewhere"));
        }
        let folder = Folder(&self.folder);
        let path = folder.path(Introduction::STEP, holder);
        match (self.key.exists(), path.exists()) {
            (false, false) => {
                let mut passwords = PasswordSource::new(self.password_file.clone());
                KeyFile::account(&SigningKey::generate(), password(&mut passwords)?).create(&self.key)?;
            }
            (true, true) if read_json::<Introduction>(&path)?.key == AccountFile::read(&self.key)?.public_key => {}
            // `finish` deletes the key, so it must never be one that has another use.
            (true, _) => return Err(Fatal::usage(format!("{} exists already; name a new file", self.key.display()))),
            (false, true) => {
                return Err(Fatal::usage(DiskError::content(
                    &path,
                    "another key has this number; if that was yours and is lost, start again in a new folder",
                )));
            }
        }
        let key = AccountFile::read(&self.key)?.public_key;
        folder.publish(Introduction::STEP, holder, || Ok(Introduction { format: Plan::FORMAT, key }))
    }

    pub fn deal(&self, fingerprint: Hash, keys_dir: Option<&Path>) -> Result<String, Fatal> {
        let Seat { plan, key, holder, mut passwords } = self.sit(fingerprint)?;
        if !plan.dealers().any(|dealer| dealer == holder) {
            return Ok(format!("you are {holder}, which is being replaced and deals nothing"));
        }
        Folder(&self.folder).publish(Dealing::STEP, holder, || {
            let old_share = open_old_share(&plan, holder, keys_dir, password(&mut passwords)?)?;
            let dealing = Dealing::new(&plan, holder, old_share.as_ref()).map_err(Fatal::usage)?;
            Ok(plan.sign(Dealing::STEP, dealing, &key))
        })
    }

    pub fn confirm(&self, fingerprint: Hash) -> Result<String, Fatal> {
        let Seat { plan, key, holder, .. } = self.sit(fingerprint)?;
        let confirmation = self.dealings(&plan, &key)?.confirmation();
        Folder(&self.folder)
            .publish(Confirmation::STEP, holder, || Ok(plan.sign(Confirmation::STEP, confirmation, &key)))
    }

    /// The key goes last, so a run that is cut short can be repeated. With it, the dealings would give the share away.
    pub fn finish(&self, fingerprint: Hash, keys_dir: &Path) -> Result<String, Fatal> {
        let folder = Folder(&self.folder);
        let Seat { plan, key, holder, mut passwords } = self.sit(fingerprint)?;
        let confirmations = folder.read_all(Confirmation::STEP, plan.shape().holders())?;
        let share = self.dealings(&plan, &key)?.finish(confirmations).map_err(Fatal::failed)?;
        let password = password(&mut passwords)?;
        // With a mistyped folder or password, `prune` would delete the only share that the signer can use.
        open_old_share(&plan, holder, Some(keys_dir), password)?;
        let path = ShareFile::path_in(keys_dir, share.sharing());
        if !path.exists() {
            ShareFile::new(&share, password).create(&path)?;
        }
        let stored = ShareFile::read(&path)?.open(password)?;
        if (stored.id(), stored.holder()) != (share.id(), holder) {
            return Err(Fatal::usage(DiskError::content(&path, "it is another holder's share; use your own keys_dir")));
        }
        if !folder.sharing_path().exists() {
            create_json(&folder.sharing_path(), share.sharing())?;
        } else if read_json::<Sharing>(&folder.sharing_path())? != *share.sharing() {
            let flaw = "it is not this ceremony's result, so register nothing from it; remove it and run this again";
            return Err(Fatal::failed(DiskError::content(&folder.sharing_path(), flaw)));
        }
        let advice = folder.publish(RECEIPT, holder, || Ok(plan.sign(RECEIPT, share.id(), &key)))?;
        [&self.key, &self.pin_path()]
            .into_iter()
            .try_for_each(|file| fs::remove_file(file).map_err(DiskError::at(file)))?;
        if password.is_none() {
            eprintln!("note: without --password-file or ALBATROSS_PASSWORD the share is stored unencrypted");
        }
        Ok(format!("wrote {}, a share of signing key {}\n{advice}", path.display(), share.sharing().keys.signing_key))
    }

    fn sit(&self, fingerprint: Hash) -> Result<Seat, Fatal> {
        let plan = Folder(&self.folder).plan(fingerprint)?;
        if !self.key.exists() {
            return Err(Fatal::usage(DiskError::content(
                &self.key,
                "there is no such key; if `finish` has not deleted it and left your share, start a ceremony in a new folder",
            )));
        }
        let mut passwords = PasswordSource::new(self.password_file.clone());
        let file = AccountFile::read(&self.key).map_err(Fatal::usage)?;
        let key = file.open(password(&mut passwords)?).map_err(Fatal::usage)?;
        let holder = plan.holder_of(&key.public()).ok_or_else(|| Fatal::usage("the plan does not have this key"))?;
        Ok(Seat { plan, key, holder, passwords })
    }

    /// The first dealings that pass are pinned beside the key, since confirming other ones too would leak the share.
    fn dealings<'a>(&self, plan: &'a Plan, key: &SigningKey) -> Result<Dealings<'a>, Fatal> {
        let files = Folder(&self.folder).read_all(Dealing::STEP, plan.dealers())?;
        let dealings = Dealings::check(plan, key, files).map_err(Fatal::failed)?;
        let pin = format!("{} {}\n", plan.fingerprint(), dealings.id());
        match create_new(&self.pin_path(), pin.as_bytes(), Access::OwnerOnly) {
            Err(DiskError::Exists(path)) if read_text(&path, MAX_PIN_BYTES)? != pin => Err(Fatal::failed(
                "this key has confirmed other dealings than those in the folder now; start a new ceremony, with new keys",
            )),
            Ok(()) | Err(DiskError::Exists(_)) => Ok(dealings),
            Err(error) => Err(error.into()),
        }
    }

    fn pin_path(&self) -> PathBuf {
        self.key.with_added_extension("confirmed")
    }
}

pub(super) fn prune(folder: &Path, fingerprint: Hash, keys_dir: &Path) -> Result<String, Fatal> {
    let folder = Folder(folder);
    let plan = folder.plan(fingerprint)?;
    let Purpose::Refresh { sharing: old, .. } = &plan.purpose else {
        return Err(Fatal::usage("this ceremony has generated keys, so there is no old share"));
    };
    let receipts: Vec<Signed<Hash>> = folder.read_all(RECEIPT, plan.shape().holders())?;
    let new: Sharing = read_json(&folder.sharing_path())?;
    for (holder, receipt) in plan.shape().holders().zip(receipts) {
        if plan.verify(RECEIPT, holder, receipt).map_err(Fatal::failed)? != new.id() {
            return Err(Fatal::failed(format!("{holder} has a share of another sharing than sharing.json")));
        }
    }
    if new == **old || find_share(keys_dir, &new)?.is_none() {
        return Err(Fatal::usage(DiskError::content(keys_dir, "it lacks your new share, so nothing was deleted")));
    }
    match find_share(keys_dir, old)? {
        Some((path, _)) => {
            fs::remove_file(&path).map_err(DiskError::at(&path))?;
            Ok(format!("deleted {}; delete its backups too", path.display()))
        }
        None => Ok("there is no old share".into()),
    }
}

/// `None` if the holder has none to bring to this ceremony.
fn open_old_share(
    plan: &Plan,
    holder: Holder,
    keys_dir: Option<&Path>,
    password: Option<&Password>,
) -> Result<Option<ValidatorShare>, Fatal> {
    let sharing = match &plan.purpose {
        Purpose::Refresh { sharing, replaced } if !replaced.contains(&holder) => sharing,
        _ => return Ok(None),
    };
    let keys_dir = keys_dir.ok_or_else(|| Fatal::usage("a refresh needs --keys-dir"))?;
    let found = keys_dir.exists().then(|| find_share(keys_dir, sharing)).transpose()?.flatten();
    let lack = format!(
        "it has no share of the sharing that is refreshed; a holder without one needs --replace {} in the plan",
        holder.0
    );
    let (_, file) = found.ok_or_else(|| Fatal::usage(DiskError::content(keys_dir, lack)))?;
    file.open(password).map(Some).map_err(Fatal::usage)
}

fn find_share(keys_dir: &Path, sharing: &Sharing) -> Result<Option<(PathBuf, ShareFile)>, Fatal> {
    let entries = fs::read_dir(keys_dir).map_err(|error| Fatal::usage(DiskError::at(keys_dir)(error)))?;
    let paths = entries.flatten().map(|entry| entry.path()).filter(|path| ShareFile::is_named(path) && path.is_file());
    let mut files = paths.filter_map(|path| ShareFile::read(&path).ok().map(|file| (path, file)));
    Ok(files.find(|(_, file)| file.sharing == *sharing))
}

/// Nobody is prompted, since a typing error would lock a new share away for good.
fn password(source: &mut PasswordSource) -> Result<Option<&Password>, Fatal> {
    source.get(false).map_err(Fatal::usage)
}
