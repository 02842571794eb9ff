//! What a running signer does when its files are moved, deleted or replaced.

use std::fs;
use std::os::unix::fs::symlink;

use albatross_messages::RefusalKind::UnknownValidator;
use albatross_proto::signer as pb;
use albatross_testkit::Network;
use albatross_types::{Ballot, Height, Seed, Slot};

use crate::harness::*;
use crate::signing::{prevote, vote_by};

fn loaded_keys(rig: &SignerRig) -> f64 {
    rig.metric("signer", "albatross_signer_keys")
}

#[test]
fn moving_keys_dir_away_stops_the_signing_until_it_is_back() {
    let rig = SignerRig::started(&Network::default());
    fs::rename(rig.path("keys"), rig.path("away")).unwrap();
    wait_until("the folder to be missed", || rig.admin("/readyz").1.contains("check that keys_dir is there"));
    assert_eq!(rig.sign(&prevote(4, 0, 1)), Err(UnknownValidator));

    fs::rename(rig.path("away"), rig.path("keys")).unwrap();
    wait_until("the signer to be ready again", || rig.admin("/readyz").0 == 200);
    rig.sign(&prevote(4, 0, 1)).unwrap();
}

#[test]
fn a_dangling_link_is_reported_and_hides_no_change_to_the_other_key_files() {
    let network = Network::default();
    let rig = SignerRig::started(&network);
    symlink(rig.path("nowhere"), rig.path("keys/dangling.json")).unwrap();
    fs::remove_file(rig.path("keys/0.json")).unwrap();
    wait_until("the link to be reported", || rig.admin("/readyz").1.contains("dangling.json"));
    wait_until("the removed key to be dropped", || loaded_keys(&rig) == 3.0);

    assert_eq!(rig.sign(&prevote(4, 0, 1)), Err(UnknownValidator));
    let skip = Ballot::Skip { height: Height(1), parent_seed: Seed::ZERO, slot: Slot(0) };
    rig.sign(&vote_by(network.identities[1].address, skip)).unwrap();
}

#[test]
fn a_key_file_that_is_replaced_by_one_of_the_same_age_is_read_again() {
    let rig = SignerRig::started(&Network::default());
    let modified = fs::metadata(rig.path("keys/0.json")).unwrap().modified().unwrap();
    fs::copy(rig.path("keys/1.json"), rig.path("replacement")).unwrap();
    fs::File::open(rig.path("replacement")).unwrap().set_modified(modified).unwrap();
    fs::rename(rig.path("replacement"), rig.path("keys/0.json")).unwrap();

    wait_until("the old key to be dropped", || rig.sign(&prevote(4, 0, 1)) == Err(UnknownValidator));
}

#[test]
fn deleting_the_lock_file_lets_no_command_into_a_running_signers_journal() {
    let rig = SignerRig::started(&Network::default());
    fs::remove_file(rig.path("signer/lock")).unwrap();

    rig.run("journal export out --config signer.toml").fails(1, "in use by another running process");
    assert!(!rig.path("out").exists());
    rig.sign(&prevote(4, 0, 1)).unwrap();
}

#[test]
fn a_signer_whose_journal_is_exported_from_another_folder_stops_before_it_signs_again() {
    let move_file = |from, to| fs::rename(from, to);
    let link_file = |from, to| fs::hard_link(from, to);
    for take in [&move_file as &dyn Fn(_, _) -> _, &link_file] {
        let mut rig = SignerRig::started(&Network::default());
        fs::create_dir(rig.path("other")).unwrap();
        take(rig.path("signer/journal"), rig.path("other/journal")).unwrap();
        rig.run("journal export out --config signer.toml --set data_dir=other").ok();

        let request = pb::SignRequest { lease: rig.lease, request: Some(prevote(4, 0, 1).into()) };
        assert!(rig.runtime.block_on(rig.client.sign(request)).is_err());
        assert_eq!(rig.process.as_mut().unwrap().stop().code(), Some(1));
        assert!(fs::read_to_string(rig.path("signer.log")).unwrap().contains("moved, replaced or written"));
    }
}

#[test]
fn only_a_damaged_journal_is_replaced_and_only_by_one_with_a_floor() {
    let replace = "journal init --config signer.toml --replace-damaged";
    // One flaw is in the file's label, and the other in a record that another follows.
    for flaw_at in [|_| 20, |signed_from: usize| signed_from + 20] {
        let mut rig = SignerRig::started(&Network::default());
        let signed_from = fs::read(rig.path("signer/journal")).unwrap().len();
        rig.sign(&prevote(4, 0, 1)).unwrap();
        rig.kill();
        rig.start(&[]);
        rig.run(&format!("{replace} --above 4")).fails(1, "in use by another running process");
        rig.kill();
        let mut bytes = fs::read(rig.path("signer/journal")).unwrap();
        rig.run(&format!("{replace} --above 4")).fails(1, "not damaged");
        assert_eq!(fs::read(rig.path("signer/journal")).unwrap(), bytes);

        bytes[flaw_at(signed_from)] ^= 1;
        fs::write(rig.path("signer/journal"), &bytes).unwrap();
        rig.run("signer --config signer.toml").fails(1, "--replace-damaged --above HEIGHT");
        rig.run(replace).fails(2, "needs --above");
        rig.run(&format!("{replace} --above 3")).fails(1, "may have signed up to height 4");
        rig.run(&format!("{replace} --above 4")).ok();

        let files = fs::read_dir(rig.path("signer")).unwrap().map(|entry| entry.unwrap().path());
        let kept: Vec<_> = files.filter(|path| path.to_string_lossy().contains("journal.damaged-")).collect();
        assert_eq!(kept.iter().map(|path| fs::read(path).unwrap()).collect::<Vec<_>>(), [bytes]);
        rig.start(&[]);
        assert!(rig.sign(&prevote(4, 0, 2)).is_err(), "it signed against the vote in the damaged journal");
    }
}

#[test]
fn a_journal_with_a_record_of_a_later_release_is_not_called_damaged() {
    let mut rig = SignerRig::started(&Network::default());
    rig.kill();
    let mut bytes = fs::read(rig.path("signer/journal")).unwrap();
    albatross_disk::frame(&[0xee], &mut bytes);
    fs::write(rig.path("signer/journal"), &bytes).unwrap();

    for command in ["signer", "journal init --replace-damaged --above 4"] {
        rig.run(&format!("{command} --config signer.toml")).fails(1, "use the release that wrote it");
    }
    assert_eq!(fs::read(rig.path("signer/journal")).unwrap(), bytes);
}
