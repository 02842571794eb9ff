//! A lease hands a client nothing that its rules would not let it ask for.

use std::fs;

use albatross_consensus::tendermint::{Lock, Memory, VoteRequest};
use albatross_messages::SignRequest;
use albatross_testkit::Network;
use albatross_types::*;

use crate::harness::*;

#[test]
fn a_lease_holds_only_the_votes_and_the_proposal_of_the_clients_own_validators() {
    let network = Network::default();
    let (_, parent) = network.grow(&network.start(), 3);
    let validators = &parent.tip.validators;
    let proposer = parent.tip.proposer(Round(0)).address;
    let others: Vec<_> =
        validators.members().iter().map(|member| member.address).filter(|other| *other != proposer).collect();
    let [voter, bystander] = [others[0], others[1]];

    let mut rig = SignerRig::new(&network);
    rig.run("certificates tls --proposer all --proposer voter --proposer bystander --proposer signaller").ok();
    let mut config = fs::read_to_string(rig.path("signer.toml")).unwrap();
    config = config.replace("client = \"proposer\"", "client = \"all\"");
    for (client, validator, operation) in
        [("voter", voter, "*"), ("bystander", bystander, "*"), ("signaller", proposer, "signal")]
    {
        config += &format!(
            "\n[[permissions]]\nclient = \"{client}\"\nvalidators = [\"{validator}\"]\noperations = [\"{operation}\"]\n"
        );
    }
    fs::write(rig.path("signer.toml"), config).unwrap();
    rig.client = rig.client_of(&dialer(&rig.path("tls"), "all"));
    rig.start(&[]);

    let proposal = network.proposal(&parent, 0, 0);
    let Proposal { header, body, round, .. } = proposal.clone();
    let value = Some(header.hash());
    let for_block = |step| Ballot::Tendermint { height: Height(4), round, step, value };
    let polka = Polka { round, prevotes: network.unanimous(validators, for_block(Step::Prevote)) };
    let lock = Lock { header, body, polka };
    let parent_seed = parent.tip.header.seed;
    rig.sign(&SignRequest::Proposal { validator: proposer, proposal, parent_seed, opening: vec![] }).unwrap();
    let vote = VoteRequest { ballot: for_block(Step::Precommit), lock: Some(Box::new(lock.clone())), opening: vec![] };
    rig.sign(&SignRequest::Vote { validators: vec![proposer, voter], vote }).unwrap();

    let mut memory_of = |client| {
        rig.client = rig.client_of(&dialer(&rig.path("tls"), client));
        rig.take_lease().memory
    };
    let own_vote = network.votes(validators, for_block(Step::Precommit), [validators.find(&voter).unwrap().0]);
    assert_eq!(memory_of("voter"), Memory { votes: vec![own_vote], lock: Some(lock), ..Memory::default() });
    assert_eq!(memory_of("bystander"), Memory::default());
    assert_eq!(memory_of("signaller"), Memory::default());
    let whole = memory_of("all");
    assert!(whole.proposal.is_some() && whole.votes[0].certificate.signers.count() == 2);
}
