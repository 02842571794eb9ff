"""The row that every dashboard starts with."""

from panels import ANY_IS_BAD, ANY_IS_ODD, ZERO_IS_BAD, rising, stat

_NEEDED = '{service=~"signer|proposer|aggregator|store|gateway"}'

_EARNING = [
    stat(
        "Rewards paid",
        "Paid to our validators in the time range, in the smallest unit.",
        "locale",
        'sum(increase(albatross_validator_rewards_total{result="paid"}[$__range]))',
        ZERO_IS_BAD,
    ),
    stat(
        "Rewards burned",
        "Lost to punished slots or jail in the time range, in the smallest unit.",
        "locale",
        'sum(increase(albatross_validator_rewards_total{result="burned"}[$__range]))',
        ANY_IS_ODD,
    ),
    stat(
        "Blocks missed",
        "Our turns that ended in a skip block, in the time range.",
        "locale",
        'sum(increase(albatross_validator_blocks_total{result="missed"}[$__range]))',
        ANY_IS_ODD,
    ),
    stat(
        "Slots",
        "Held by our validators in this epoch. Rewards are paid per slot.",
        "locale",
        "sum(max by (validator) (albatross_validator_slots))",
        ZERO_IS_BAD,
    ),
]

_SAFE = [
    stat(
        "Jailed",
        "Our validators that are in jail for signing conflicting messages.",
        "locale",
        'sum(max by (validator) (albatross_validator_status{status="jailed"}))',
        ANY_IS_BAD,
    ),
    stat(
        "Keys seen elsewhere",
        "Validators that a signer halted because another signer uses their keys.",
        "locale",
        "sum(albatross_signer_halted_validators)",
        ANY_IS_BAD,
    ),
    stat(
        "Services down",
        "Processes that Prometheus cannot scrape, and services whose every pod went missing in "
        "the last day. The other numbers leave them out.",
        "locale",
        f"sum((1 - up{_NEEDED}) or (group by (cluster, service) "
        f"(last_over_time(albatross_ready{_NEEDED}[1d])) unless on (cluster, service) up))",
        ANY_IS_BAD,
    ),
    stat(
        "Finality lag",
        "The age of the last final block, on the worst cluster. Up to one batch is normal.",
        "s",
        "time() - min(albatross_finalized_timestamp_seconds)",
        rising(120, 300),
    ),
]

TOP_ROW = {"Are we earning, and are we safe?": [_EARNING + _SAFE]}
