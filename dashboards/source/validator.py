"""What our validators hold, do and earn. Blocks and rewards count once they are final."""

from layout import Dashboard
from panels import ANY_IS_BAD, ANY_IS_ODD, graph, per_minute, share, stat, table

_STANDING = [
    table(
        "Status",
        "Only an active validator stands in the next election.",
        "none",
        "group by (cluster, validator, status) (albatross_validator_status == 1)",
    ),
    graph(
        "Slots",
        "Won at the last election. They set turns, voting weight and rewards.",
        "none",
        {"{{validator}}": "max by (validator) (albatross_validator_slots)"},
    ),
    graph(
        "Stake",
        "Deposit and active delegations, in the smallest unit.",
        "short",
        {"{{validator}}": "max by (validator) (albatross_validator_stake)"},
    ),
]

_KEYS = [
    stat(
        "Elected keys missing",
        "Validators that are elected with keys that their signer lacks. They sign nothing.",
        "locale",
        'sum(max by (validator) (albatross_validator_keys_missing{needed="now"}))',
        ANY_IS_BAD,
    ),
    stat(
        "Next keys missing",
        "Validators whose signer lacks the keys that are registered for the next election.",
        "locale",
        'sum(max by (validator) (albatross_validator_keys_missing{needed="next"}))',
        ANY_IS_ODD,
    ),
    stat(
        "Removable keys",
        "Key sets that are not elected, registered or needed for an attestation.",
        "locale",
        "sum(max by (validator) (albatross_validator_keys_removable))",
    ),
]

_ELECTION = [
    stat(
        "Stake snapshot at",
        "The height at which stake and keys are next counted for an election.",
        "locale",
        "max(albatross_next_snapshot_height)",
    ),
    stat(
        "Stake snapshot in",
        "An estimate. There is none while the chain is stalled or unpaced.",
        "s",
        "max(albatross_next_snapshot_timestamp_seconds > 0) - time()",
    ),
    stat(
        "Election at",
        "The height of the next election block.",
        "locale",
        "max(albatross_next_election_height)",
    ),
    stat(
        "Election in",
        "An estimate. There is none while the chain is stalled or unpaced.",
        "s",
        "max(albatross_next_election_timestamp_seconds > 0) - time()",
    ),
]

_BLOCKS = [
    graph(
        "Blocks produced and missed",
        "A minute. A missed block burns the reward of one slot.",
        "opm",
        {
            "{{validator}} {{result}}": per_minute(
                "albatross_validator_blocks_total", "validator, result"
            )
        },
    ),
    graph(
        "Duties met",
        "The share of a validator's turns in which it produced. A gap means that it had none.",
        "percentunit",
        {
            "{{validator}}": share(
                "albatross_validator_blocks_total", '{result="produced"}', "validator"
            )
        },
        low_is_bad=True,
    ),
    graph(
        "Votes",
        "Skip and Tendermint votes signed, a minute. Two a batch is normal.",
        "opm",
        {"{{validator}}": per_minute("albatross_validator_votes_total", "validator")},
        low_is_bad=True,
    ),
]

_PROPOSERS = [
    graph(
        "Lease holder",
        "1 for the proposer that may have things signed. Each cluster needs one.",
        "none",
        {"{{cluster}} {{instance}}": "albatross_proposer_holds_lease"},
    ),
    graph(
        "Signed by the cluster",
        "A minute, for all its validators, final or not.",
        "opm",
        {
            "{{cluster}} micro blocks": per_minute(
                "albatross_proposer_micro_blocks_total", "cluster"
            ),
            "{{cluster}} votes": per_minute("albatross_proposer_votes_total", "cluster"),
        },
        low_is_bad=True,
    ),
]

_REWARDS = [
    graph(
        "Rewards a minute",
        "In the smallest unit, over five minutes. A batch is paid at the end of the next one.",
        "short",
        {
            "{{validator}} {{result}}": (
                "60 * sum by (validator, result) (rate(albatross_validator_rewards_total[5m]))"
            )
        },
    ),
    table(
        "Rewards in the time range",
        "In the smallest unit, and estimated. `albatross validator report` is exact.",
        "locale",
        "round(sum by (validator, result) (increase(albatross_validator_rewards_total[$__range])))",
        "amount",
    ),
]

DASHBOARD = Dashboard(
    "validator",
    "Validator",
    __doc__,
    {
        "Standing": [_STANDING],
        "Keys and the next election": [_KEYS, _ELECTION],
        "Duties": [_BLOCKS, _PROPOSERS],
        "Rewards": [_REWARDS],
    },
)
