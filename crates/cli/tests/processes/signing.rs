//! What a signer does when its proposer, its disk or its operator goes wrong.

use std::fs;

use albatross_consensus::tendermint::{Lock, VoteRequest};
use albatross_messages::RefusalKind::{Conflict, Fenced, OutsideBatch, Paused};
use albatross_messages::{Sighting, SignRequest};
use albatross_testkit::{Identity, Network};
use albatross_types::*;

use crate::harness::*;

fn ballot(height: u64, round: u32, step: Step, value: u8) -> Ballot {
    Ballot::Tendermint {
        height: Height(height),
        round: Round(round),
        step,
        value: (value != 0).then_some(Hash([value; 32])),
    }
}

pub fn vote_by(validator: Address, ballot: Ballot) -> SignRequest {
    SignRequest::Vote { validators: vec![validator], vote: VoteRequest { ballot, lock: None, opening: vec![] } }
}

/// The first validator's prevote.
pub fn prevote(height: u64, round: u32, value: u8) -> SignRequest {
    vote_by(Identity::new(0).address, ballot(height, round, Step::Prevote, value))
}

/// The first validator's prevote as the network would carry it.
fn seen_prevote(network: &Network, height: u64, round: u32, value: u8) -> Sighting {
    let validators = network.start().tip.validators;
    let (index, _) = validators.find(&network.identities[0].address).unwrap();
    Sighting::Votes(network.votes(&validators, ballot(height, round, Step::Prevote, value), [index]))
}

/// A block of round 0 without the first validator's precommit, which its journal would lack.
fn without_first(network: &Network, block: &Block) -> Block {
    let validators = network.start().tip.validators;
    let round = Round(0);
    let step = Step::Precommit;
    let ballot = Ballot::Tendermint { height: block.header.height, round, step, value: Some(block.header.hash()) };
    let others = (0..4).filter(|at| *at != validators.find(&network.identities[0].address).unwrap().0);
    let certificate = network.votes(&validators, ballot, others).certificate;
    Block { justification: Justification::Commit { round, certificate }, ..block.clone() }
}

#[test]
fn of_conflicting_requests_at_one_instant_exactly_one_is_signed() {
    let rig = SignerRig::started(&Network::default());
    for round in 0..10 {
        let requests = (1..=16).map(|value| rig.request(&prevote(4, round, value)));
        let answers = rig.runtime.block_on(futures::future::join_all(requests));
        let refusals: Vec<_> = answers.into_iter().filter_map(Result::err).collect();
        assert_eq!(refusals, [Conflict; 15]);
    }
}

#[test]
fn requests_that_arrive_together_share_a_sync() {
    let rig = SignerRig::started(&Network::default());
    let skip = |slot| {
        vote_by(Identity::new(0).address, Ballot::Skip { height: Height(1), parent_seed: Seed::ZERO, slot: Slot(slot) })
    };
    let answers = rig.runtime.block_on(futures::future::join_all((0..200).map(|slot| rig.request(&skip(slot)))));
    assert!(answers.iter().all(Result::is_ok));
    let (_, metrics) = rig.admin("/metrics");
    let syncs = metrics.lines().find_map(|line| line.strip_prefix("albatross_signer_journal_sync_seconds_count "));
    assert!(syncs.unwrap().parse::<u32>().unwrap() < 200, "{syncs:?}");
}

#[test]
fn without_a_sound_journal_the_signer_does_not_start_and_says_how_to_recover() {
    let mut rig = SignerRig::started(&Network::default());
    rig.sign(&prevote(4, 0, 1)).unwrap();
    rig.kill();
    let journal = rig.path("signer/journal");
    let mut corrupt = fs::read(&journal).unwrap();
    *corrupt.last_mut().unwrap() ^= 1;
    for content in [Some(corrupt), Some(Vec::new()), None] {
        content.map_or_else(|| fs::remove_file(&journal), |bytes| fs::write(&journal, bytes)).unwrap();
        rig.run("signer --config signer.toml").fails(1, "albatross journal init");
    }

    rig.run("journal init --config signer.toml --at-genesis").fails(2, "over an hour ago");
    rig.run("journal init --config signer.toml --above 4").ok();
    let network = Network::default();
    let (blocks, end) = network.grow(&network.start(), 4);
    rig.confirm_stall(end.tip.id());
    rig.start(&[]);
    assert_eq!(rig.sign(&prevote(4, 0, 2)), Err(Paused));
    rig.show(&blocks[3]).unwrap();
    assert_eq!(rig.sign(&prevote(8, 0, 2)), Err(Paused));
    rig.listen(0);
    assert_eq!(rig.sign(&prevote(4, 0, 2)), Err(OutsideBatch));
    rig.sign(&prevote(8, 0, 2)).unwrap();
}

#[test]
fn a_request_outside_the_open_batch_moves_nothing_and_the_next_is_served() {
    let network = Network::default();
    let mut rig = SignerRig::started(&network);
    let (blocks, _) = network.grow(&network.start(), 8);
    assert_eq!(rig.show(&without_first(&network, &blocks[3])).unwrap().finalized, Height(4));
    for height in [0, 4, 12, u64::MAX - 3] {
        assert_eq!(rig.sign(&prevote(height, 0, 1)), Err(OutsideBatch));
    }
    assert!(rig.show(&Block { justification: blocks[3].justification.clone(), ..blocks[7].clone() }).is_err());
    assert_eq!(rig.witness(&[]).finalized, Height(4));
    rig.sign(&prevote(8, 0, 1)).unwrap();
}

/// A preloaded library notes the journal's size at each sync, and all past the last is then cut off.
#[test]
#[cfg(target_os = "linux")]
fn an_answer_survives_the_loss_of_all_unsynced_writes() {
    let mut rig = SignerRig::new(&Network::default());
    let library = compile(rig.folder.path(), include_str!("note_syncs.c"));
    let journal = rig.path("signer/journal");
    let sizes = rig.path("sizes");
    rig.start(&[("LD_PRELOAD", &library), ("WATCHED_FILE", &journal), ("SYNCED_SIZES", &sizes)]);
    let answer = rig.sign(&prevote(4, 0, 1));
    let synced = fs::read_to_string(&sizes).unwrap().lines().last().unwrap().parse().unwrap();
    rig.kill();

    fs::File::options().write(true).open(&journal).unwrap().set_len(synced).unwrap();
    rig.start(&[]);
    assert_eq!((rig.sign(&prevote(4, 0, 2)), rig.sign(&prevote(4, 0, 1))), (Err(Conflict), answer));
}

#[test]
fn a_proposer_that_wakes_after_failover_is_fenced_also_after_a_restart() {
    let mut rig = SignerRig::started(&Network::default());
    let old_lease = rig.lease;
    rig.sign(&prevote(4, 0, 1)).unwrap();
    assert_eq!(rig.take_lease().memory.votes.len(), 1);
    for _ in 0..2 {
        rig.lease = old_lease;
        assert_eq!(rig.sign(&prevote(4, 1, 1)), Err(Fenced));
        rig.kill();
        rig.start(&[]);
    }
}

#[test]
fn a_restored_backup_is_noticed_and_stops_that_validator_until_the_operator_resumes() {
    let network = Network::default();
    let mut rig = SignerRig::started(&network);
    let journal = rig.path("signer/journal");
    let seen = seen_prevote(&network, 4, 0, 1);
    let backup = fs::read(&journal).unwrap();
    rig.sign(&prevote(4, 0, 1)).unwrap();
    assert_eq!(rig.witness(std::slice::from_ref(&seen)).paused, []);
    rig.kill();
    fs::write(&journal, backup).unwrap();
    rig.start(&[]);

    assert_eq!(rig.witness(std::slice::from_ref(&seen)).paused.len(), 1);
    rig.kill();
    rig.start(&[]);
    assert_eq!(rig.sign(&prevote(4, 1, 1)), Err(Paused));
    rig.sign(&vote_by(network.identities[1].address, ballot(4, 0, Step::Prevote, 1))).unwrap();
    let (status, reasons) = rig.admin("/readyz");
    assert!(
        status == 503 && reasons.contains("in use elsewhere") && reasons.contains("prevote at height 4"),
        "{reasons}"
    );
    assert!(reasons.contains("journal resume") && reasons.contains("journal init --above"), "{reasons}");
    assert!(rig.admin("/metrics").1.contains("albatross_signer_halted_validators 1\n"));

    rig.run("journal resume --config signer.toml").fails(1, "in use by another running process");
    rig.kill();
    rig.run("journal resume --config signer.toml").ok();
    rig.confirm_stall(network.start().tip.id());
    rig.start(&[]);
    rig.listen(0);
    assert_eq!((rig.witness(&[seen]).paused, rig.sign(&prevote(4, 0, 2))), (vec![], Err(Conflict)));
    rig.sign(&prevote(4, 1, 2)).unwrap();
}

#[test]
fn a_header_or_proposal_from_elsewhere_halts_but_a_replayed_or_forged_one_does_not() {
    let network = Network::default();
    let mut rig = SignerRig::started(&network);
    let (blocks, third) = network.grow(&network.start(), 3);
    let validator = network.start().tip.producer_of(&blocks[0].header).address;
    let header = |signed| Sighting::Header { validator, signed: Box::new(signed) };
    let signed = blocks[0].signed_header().unwrap();
    let proposal = network.sign_proposal(&third.tip, network.proposal(&third, 0, 0));
    let proposer = third.tip.proposer(Round(0)).address;
    let proposal = Sighting::Proposal {
        validator: proposer,
        height: Height(4),
        round: Round(0),
        claim: ProposalClaim::of(&proposal),
    };
    let Sighting::Votes(votes) = seen_prevote(&network, 4, 0, 1) else { unreachable!() };
    let forged = [
        header(SignedHeader { signature: Signature::ZERO, ..signed.clone() }),
        Sighting::Votes(Aggregate { ballot: ballot(4, 1, Step::Prevote, 1), ..votes }),
    ];
    assert_eq!(rig.witness(&forged).paused, []);

    for (sighting, accused) in [(header(signed.clone()), validator), (proposal.clone(), proposer)] {
        let paused = SignerRig::started(&network).witness(&[sighting]).paused;
        assert_eq!(paused.iter().map(|(validator, _)| *validator).collect::<Vec<_>>(), [accused]);
    }

    let paused = rig.show(&without_first(&network, &network.next(&third))).unwrap().paused;
    assert_eq!(paused.len(), 3, "the journal lacks the precommits of the others");
    assert_eq!(rig.witness(&[header(signed), proposal, seen_prevote(&network, 4, 0, 1)]).paused, paused);
    rig.sign(&prevote(8, 0, 1)).unwrap();
}

#[test]
fn an_export_retires_the_key_and_carries_its_votes_and_lock_or_fails_loudly() {
    let network = Network::default();
    let mut old = SignerRig::started(&network);
    let mut new = SignerRig::new(&network);
    let (blocks, parent) = network.grow(&network.start(), 7);
    let validator = network.identities[0].address;
    old.show(&without_first(&network, &blocks[3])).unwrap();
    let Proposal { header, body, round, .. } = network.proposal(&parent, 0, 0);
    let for_block = |step| Ballot::Tendermint { height: header.height, round, step, value: Some(header.hash()) };
    let polka = Polka { round, prevotes: network.unanimous(&parent.tip.validators, for_block(Step::Prevote)) };
    let lock = Lock { header: header.clone(), body, polka };
    let vote = VoteRequest { ballot: for_block(Step::Precommit), lock: Some(Box::new(lock.clone())), opening: vec![] };
    old.sign(&SignRequest::Vote { validators: vec![validator], vote }).unwrap();
    old.kill();

    let export = |rig: &SignerRig, file: &str, validator: Address| {
        rig.run(&format!("journal export {file} --config signer.toml --validator {validator}"))
    };
    let import = |rig: &SignerRig, file: std::path::PathBuf| {
        rig.run(&format!("journal import {} --config signer.toml", file.display()))
    };
    export(&old, "out", network.identities[5].address).fails(2, "nothing was exported");
    export(&old, "out", validator).ok();
    import(&old, old.path("out")).fails(1, "since this file was written");
    old.start(&[]);
    assert_eq!(old.sign(&prevote(8, 1, 0)), Err(Paused));

    let whole = fs::read(old.path("out")).unwrap();
    for length in [0, 50, whole.len() - 24, whole.len() - 1] {
        fs::write(new.path("cut"), &whole[..length]).unwrap();
        import(&new, new.path("cut")).fails(1, "cut");
    }
    import(&new, old.path("out")).ok();
    import(&new, old.path("out")).fails(1, "since this file was written");
    let last_final = BlockId { height: Height(4), hash: blocks[3].header.hash() };
    new.confirm_stall(last_final);
    let lease = new.start(&[]);
    assert_eq!((lease.status.finalized, lease.memory.lock, lease.memory.votes.len()), (Height(4), Some(lock), 1));
    assert_eq!(new.sign(&prevote(8, 2, 0)), Err(Paused));
    new.listen(0);
    assert_eq!(new.sign(&vote_by(validator, ballot(8, 0, Step::Precommit, 0))), Err(Conflict));
    new.sign(&prevote(8, 2, 0)).unwrap();

    new.kill();
    old.kill();
    export(&new, "back", validator).ok();
    import(&old, new.path("back")).ok();
    old.confirm_stall(last_final);
    old.start(&[]);
    old.listen(3);
    assert_eq!(old.sign(&prevote(8, 1, 0)), Err(Conflict));
}

#[test]
fn no_answer_log_metric_or_audit_entry_holds_a_secret() {
    let network = Network::default();
    let mut rig = SignerRig::new(&network);
    let mut seen = format!("{:?}", rig.start(&[]));
    seen += &format!("{:?}", [rig.sign(&prevote(4, 0, 1)), rig.sign(&prevote(4, 0, 2))]);
    // A key file that fails to parse just at its secret.
    let file = fs::read_to_string(rig.path("keys/0.json")).unwrap();
    let signing = hex::encode(network.identities[0].signing.expose_secret());
    fs::write(rig.path("keys/bad.json"), file.replacen("\"plain\"", &format!("\"{signing}\""), 1)).unwrap();
    wait_until("the bad file to be reported", || {
        fs::read_to_string(rig.path("signer.log")).unwrap().contains("not loaded")
    });

    seen += &(rig.admin("/metrics").1
        + &rig.admin("/readyz").1
        + &rig.run("config check signer --config signer.toml").ok());
    let files = ["signer.log", "signer/audit/00000001.jsonl"].map(|name| fs::read_to_string(rig.path(name)).unwrap());
    seen += &(files.concat() + &hex::encode(fs::read(rig.path("signer/journal")).unwrap()));
    for identity in &network.identities {
        assert!(
            [identity.signing.expose_secret(), identity.voting.expose_secret()]
                .iter()
                .all(|secret| !seen.contains(&hex::encode(secret)))
        );
    }
    if cfg!(target_os = "linux") {
        let limits = fs::read_to_string(format!("/proc/{}/limits", rig.process.as_ref().unwrap().0.id())).unwrap();
        assert!(
            limits.lines().any(|line| line.split_whitespace().eq("Max core file size 0 0 bytes".split(' '))),
            "{limits}"
        );
    }
}

#[test]
fn encrypted_keys_open_with_a_password_from_a_file_or_the_environment() {
    let mut rig = SignerRig::new(&Network::default());
    fs::write(rig.path("password"), "correct horse\r\n").unwrap();
    rig.run(&format!(
        "key new-validator keys/extra.json --owner {} --password-file password",
        Identity::new(9).address
    ))
    .ok();
    rig.run("signer --config signer.toml").fails(2, "it is encrypted");
    assert_eq!(rig.start(&[("ALBATROSS_PASSWORD", "correct horse".as_ref())]).status.keys.len(), 5);
}

#[test]
fn a_backup_that_is_restored_under_a_running_proposer_is_noticed() {
    let mut devnet = Devnet::start("--validators 1 --no-restart --block-time 200ms --blocks-per-batch 1000");
    let node = devnet.nodes[0].clone();
    let journal = devnet.folder().join("net/node0/signer/journal");
    wait_until("a first block", || node.head() > 0);
    let backup = fs::read(&journal).unwrap();
    let head = node.head();
    wait_until("blocks that the backup lacks", || node.head() > head + 2);
    devnet.signal(0, "signer", rustix::process::Signal::KILL);
    wait_until("the signer to end", || devnet.service(0, "signer")["running"] == false);
    fs::write(&journal, backup).unwrap();

    devnet.start_by_hand(0, "signer");
    wait_until("the halt", || devnet.admin(0, "signer", "/readyz").1.contains("old copy"));
}

#[test]
fn a_key_file_that_comes_before_its_password_is_reported_and_then_loaded() {
    let mut rig = SignerRig::new(&Network::default());
    let password = rig.path("password");
    let owner = Identity::new(9).address;
    fs::write(&password, "old").unwrap();
    fs::write(rig.path("next"), "new").unwrap();
    rig.start(&[("ALBATROSS__PASSWORD_FILE", &password)]);
    rig.run(&format!("key new-validator keys/extra.json --owner {owner} --password-file next")).ok();
    wait_until("the failure to show", || rig.admin("/readyz").1.contains("extra.json"));

    fs::rename(rig.path("next"), &password).unwrap();
    wait_until("the key to load", || rig.admin("/metrics").1.contains("albatross_signer_keys 5\n"));
    assert_eq!((rig.admin("/readyz").0, rig.metric("signer", "albatross_signer_paused_validators")), (200, 1.0));
}
