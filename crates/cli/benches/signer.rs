//! What a vote costs through the signer, beside the bare signature and one fsync of the same run.
//!
//! `cargo bench --bench signer`, on a quiet machine.
#![allow(clippy::unwrap_used)]

#[allow(dead_code, unused_imports, reason = "the harness also serves the tests")]
#[path = "../tests/processes/harness/mod.rs"]
mod harness;

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

use albatross_consensus::Finality;
use albatross_consensus::tendermint::VoteRequest;
use albatross_keystore::ValidatorSecrets;
use albatross_messages::SignRequest;
use albatross_signer::{Journal, Signer};
use albatross_testkit::{Identity, Network, short_params};
use albatross_types::{Ballot, Height, Millis, Round, Step};
use harness::SignerRig;

const SAMPLES: u32 = 2_000;
const HISTORY_BATCHES: u64 = 1_000;
const HISTORY_VOTES_PER_BATCH: u32 = 1_000;

fn main() {
    let network = Network::new(1, short_params());
    println!("medians of {SAMPLES}, in ms");
    println!("earlier signatures  start  signature  fsync  through the signer  ratio");
    for batches in [0, HISTORY_BATCHES] {
        let mut rig = SignerRig::new(&network);
        let height = sign_history(&rig, &network, batches);
        let started = Instant::now();
        rig.start(&[]);
        let start = started.elapsed().as_secs_f64() * 1e3;

        let mut file = std::fs::File::create(rig.path("signer/bare")).unwrap();
        let mut times = [const { Vec::new() }; 3];
        for round in 0..SAMPLES {
            let (ballot, request) = prevote(&network, height, round);
            times[0].push(time(|| {
                _ = std::hint::black_box(network.identities[0].voting.sign(&ballot.signed_message(&network.spec.id)))
            }));
            times[1].push(time(|| file.write_all(&[1; 100]).and_then(|()| file.sync_data()).unwrap()));
            times[2].push(time(|| _ = rig.sign(&request).unwrap()));
        }
        let [signature, fsync, through] =
            times.map(|mut times: Vec<f64>| *times.select_nth_unstable_by(SAMPLES as usize / 2, f64::total_cmp).1);
        let earlier = batches * u64::from(HISTORY_VOTES_PER_BATCH);
        let ratio = through / (signature + fsync);
        println!("{earlier:>18}  {start:>5.0}  {signature:>9.3}  {fsync:>5.3}  {through:>18.3}  {ratio:>5.2}");
    }
    println!("target: a ratio of at most 1.5 in both rows");

    let mut rig = SignerRig::new(&Network::new(1_000, short_params()));
    let start = time(|| _ = rig.start(&[]));
    println!("start with 1,000 unencrypted validators: {start:.0} ms");
}

/// Puts real requests through the signer's rules into its journal, and returns the macro height that is
/// open afterwards. The signatures themselves are stand-ins, which the journal does not keep.
fn sign_history(rig: &SignerRig, network: &Network, batches: u64) -> Height {
    albatross_crypto::with_stand_in_signatures(|| {
        let (mut journal, records) = Journal::open(&rig.path("signer"), network.spec.id).unwrap();
        let mut signer = Signer::new(network.spec, Finality::genesis(&network.genesis), &records);
        let Identity { address, signing, voting, .. } = Identity::new(0);
        let keys = Arc::new(ValidatorSecrets { address, signing, voting });
        let mut position = network.start();
        let params = network.spec.params;
        for _ in 0..batches {
            signer.set_keys([keys.clone()]);
            let height = params.next_macro(signer.finalized());
            let now = albatross_runtime::now() + Millis(height.0 * 60_000);
            let lease = signer.acquire_lease(now).unwrap().number;
            (0..HISTORY_VOTES_PER_BATCH)
                .for_each(|round| _ = signer.sign(lease, prevote(network, height, round).1, now).unwrap());
            let (blocks, end) = network.grow(&position, height.0);
            // The block bears a precommit that this journal lacks, which would halt a key that is loaded.
            signer.set_keys([]);
            signer.show_finalized(blocks.last().unwrap()).unwrap();
            journal.write(&mut signer).unwrap();
            position = end;
        }
        params.next_macro(signer.finalized())
    })
}

fn prevote(network: &Network, height: Height, round: u32) -> (Ballot, SignRequest) {
    let ballot = Ballot::Tendermint { height, round: Round(round), step: Step::Prevote, value: None };
    let vote = VoteRequest { ballot, lock: None, opening: Vec::new() };
    (ballot, SignRequest::Vote { validators: vec![network.identities[0].address], vote })
}

fn time(work: impl FnOnce()) -> f64 {
    let started = Instant::now();
    work();
    started.elapsed().as_secs_f64() * 1e3
}
