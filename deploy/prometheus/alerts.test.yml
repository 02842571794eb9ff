# For `promtool test rules`. In each test node0 has the fault; other clusters are healthy, or look alike for another reason.
rule_files: [alerts.yml]
evaluation_interval: 30s
tests:
  - name: AlbatrossValidatorJailed
    interval: 1m
    input_series:
      - {series: 'albatross_validator_status{cluster="node0", validator="alb1a", status="jailed"}', values: 0 0 1 1 0}
      - {series: 'albatross_validator_status{cluster="node1", validator="alb1b", status="active"}', values: 1x4}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossValidatorJailed, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossValidatorJailed
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: alb1a is jailed because its keys signed conflicting messages"
              runbook: docs/runbooks.md#albatrossvalidatorjailed
      - {eval_time: 4m, alertname: AlbatrossValidatorJailed, exp_alerts: []}

  - name: AlbatrossValidatorInactive
    interval: 1m
    input_series:
      - {series: 'albatross_validator_status{cluster="node0", validator="alb1a", status="inactive"}', values: 1x12}
      - {series: 'albatross_validator_status{cluster="node1", validator="alb1b", status="inactive"}', values: 1x3 0x8}
    alert_rule_test:
      - {eval_time: 9m, alertname: AlbatrossValidatorInactive, exp_alerts: []}
      - eval_time: 10m
        alertname: AlbatrossValidatorInactive
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: alb1a is inactive, and is left out of elections until it is reactivated"
              runbook: docs/runbooks.md#albatrossvalidatorinactive

  - name: AlbatrossValidatorUnregistered
    interval: 1m
    input_series:
      - {series: 'albatross_validator_status{cluster="node0", validator="alb1a", status="unregistered"}', values: 1x60}
      - {series: 'albatross_validator_status{cluster="node1", validator="alb1b", status="unregistered"}', values: 1x30 0x30}
    alert_rule_test:
      - {eval_time: 59m, alertname: AlbatrossValidatorUnregistered, exp_alerts: []}
      - eval_time: 60m
        alertname: AlbatrossValidatorUnregistered
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: the signer has keys for alb1a, which is not registered on this chain"
              runbook: docs/runbooks.md#albatrossvalidatorunregistered

  - name: AlbatrossValidatorMissedBlocks
    interval: 1m
    input_series:
      - {series: 'albatross_validator_blocks_total{cluster="node0", validator="alb1a", result="missed"}', values: 0 0 1x20}
      - {series: 'albatross_validator_blocks_total{cluster="node1", validator="alb1b", result="missed"}', values: 7 7 0x20}
      - {series: 'albatross_validator_blocks_total{cluster="node1", validator="alb1b", result="produced"}', values: 0+30x22}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossValidatorMissedBlocks, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossValidatorMissedBlocks
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: alb1a was skipped because its block was late or missing"
              runbook: docs/runbooks.md#albatrossvalidatormissedblocks
      - {eval_time: 20m, alertname: AlbatrossValidatorMissedBlocks, exp_alerts: []}

  - name: AlbatrossValidatorRewardsBurned
    interval: 1m
    input_series:
      - {series: 'albatross_validator_rewards_total{cluster="node0", validator="alb1a", result="burned"}', values: 0+1000x20}
      - {series: 'albatross_validator_rewards_total{cluster="node1", validator="alb1b", result="burned"}', values: 0 1000x19}
    alert_rule_test:
      - {eval_time: 15m, alertname: AlbatrossValidatorRewardsBurned, exp_alerts: []}
      - eval_time: 16m
        alertname: AlbatrossValidatorRewardsBurned
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: rewards of alb1a keep being burned because it has punished slots"
              runbook: docs/runbooks.md#albatrossvalidatorrewardsburned

  - name: AlbatrossValidatorNotVoting
    interval: 1m
    input_series:
      - {series: 'albatross_validator_votes_total{cluster="node0", validator="alb1a"}', values: 5x20}
      - {series: 'albatross_validator_slots{cluster="node0", validator="alb1a"}', values: 8x20}
      - {series: 'albatross_finalized_height{cluster="node0"}', values: 0+60x20}
      - {series: 'albatross_validator_votes_total{cluster="node1", validator="alb1b"}', values: 5x20}
      - {series: 'albatross_validator_slots{cluster="node1", validator="alb1b"}', values: 0x20}
      - {series: 'albatross_finalized_height{cluster="node1"}', values: 0+60x20}
      - {series: 'albatross_validator_votes_total{cluster="node2", validator="alb1c"}', values: 5x20}
      - {series: 'albatross_validator_slots{cluster="node2", validator="alb1c"}', values: 8x20}
      - {series: 'albatross_finalized_height{cluster="node2"}', values: 60x20}
      - {series: 'albatross_validator_votes_total{cluster="node3", validator="alb1d"}', values: 0+1x20}
      - {series: 'albatross_validator_slots{cluster="node3", validator="alb1d"}', values: 8x20}
      - {series: 'albatross_finalized_height{cluster="node3"}', values: 0+60x20}
    alert_rule_test:
      - {eval_time: 15m, alertname: AlbatrossValidatorNotVoting, exp_alerts: []}
      - eval_time: 16m
        alertname: AlbatrossValidatorNotVoting
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: alb1a has slots but signs no votes, while the chain goes on"
              runbook: docs/runbooks.md#albatrossvalidatornotvoting

  - name: AlbatrossElectedKeysMissing
    interval: 1m
    input_series:
      - {series: 'albatross_validator_keys_missing{cluster="node0", validator="alb1a", needed="now"}', values: 0 1 1 0}
      - {series: 'albatross_validator_keys_missing{cluster="node1", validator="alb1b", needed="now"}', values: 0x3}
      - {series: 'albatross_validator_keys_missing{cluster="node1", validator="alb1b", needed="next"}', values: 1x3}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossElectedKeysMissing, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossElectedKeysMissing
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: alb1a is elected with keys that the signer lacks, so it neither produces nor votes"
              runbook: docs/runbooks.md#albatrosselectedkeysmissing
      - {eval_time: 3m, alertname: AlbatrossElectedKeysMissing, exp_alerts: []}

  - name: AlbatrossNextKeysMissing
    interval: 1m
    input_series:
      - {series: 'albatross_validator_keys_missing{cluster="node0", validator="alb1a", needed="next"}', values: 1x2 0}
      - {series: 'albatross_validator_keys_missing{cluster="node0", validator="alb1a", needed="now"}', values: 0x3}
      - {series: 'albatross_next_election_timestamp_seconds{cluster="node0"}', values: 7260 7260 0 0}
      - {series: 'albatross_validator_keys_missing{cluster="node1", validator="alb1b", needed="next"}', values: 1x3}
      - {series: 'albatross_validator_keys_missing{cluster="node1", validator="alb1b", needed="now"}', values: 1x3}
      - {series: 'albatross_next_election_timestamp_seconds{cluster="node1"}', values: 9000x3}
    alert_rule_test:
      - {eval_time: 0m, alertname: AlbatrossNextKeysMissing, exp_alerts: []}
      - eval_time: 1m
        alertname: AlbatrossNextKeysMissing
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: the signer lacks the keys that alb1a has registered for the next election, which is due in 2h 0m 0s"
              runbook: docs/runbooks.md#albatrossnextkeysmissing
      - eval_time: 2m
        alertname: AlbatrossNextKeysMissing
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: the signer lacks the keys that alb1a has registered for the next election"
              runbook: docs/runbooks.md#albatrossnextkeysmissing
      - {eval_time: 3m, alertname: AlbatrossNextKeysMissing, exp_alerts: []}

  - name: AlbatrossKeysRemovable
    interval: 1m
    input_series:
      - {series: 'albatross_validator_keys_removable{cluster="node0", validator="alb1a"}', values: 1x60}
      - {series: 'albatross_validator_keys_removable{cluster="node1", validator="alb1b"}', values: 1x30 0x30}
      - {series: 'albatross_validator_keys_removable{cluster="node2", validator="alb1c"}', values: 1x60}
      - {series: 'albatross_validator_status{cluster="node2", validator="alb1c", status="unregistered"}', values: 1x60}
    alert_rule_test:
      - {eval_time: 59m, alertname: AlbatrossKeysRemovable, exp_alerts: []}
      - eval_time: 60m
        alertname: AlbatrossKeysRemovable
        exp_alerts:
          - exp_labels: {severity: info, cluster: node0, validator: alb1a}
            exp_annotations:
              summary: "node0: the signer holds 1 key set(s) of alb1a that the chain does not need"
              runbook: docs/runbooks.md#albatrosskeysremovable

  - name: AlbatrossNoLeaseHolder
    interval: 1m
    input_series:
      - {series: 'albatross_proposer_holds_lease{cluster="node0"}', values: 1 0 0 0}
      - {series: 'up{cluster="node0", service="signer"}', values: 1x3}
      - {series: 'albatross_proposer_holds_lease{cluster="node1", instance="a"}', values: 0x3}
      - {series: 'albatross_proposer_holds_lease{cluster="node1", instance="b"}', values: 1x3}
      - {series: 'albatross_proposer_holds_lease{cluster="node2"}', values: 0x3}
      - {series: 'up{cluster="node2", service="signer"}', values: 0x3}
      - {series: 'albatross_proposer_holds_lease{cluster="node3"}', values: 0x3}
      - {series: 'albatross_ready{cluster="node3", service="signer"}', values: 1 stale}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossNoLeaseHolder, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossNoLeaseHolder
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0}
            exp_annotations:
              summary: "node0: no proposer can get the signer's lease, so nothing is signed"
              runbook: docs/runbooks.md#albatrossnoleaseholder

  - name: AlbatrossLeaseFlapping
    interval: 1m
    input_series:
      - {series: 'albatross_proposer_holds_lease{cluster="node0"}', values: 1 0 1 0 1 0 1}
      - {series: 'albatross_proposer_holds_lease{cluster="node1"}', values: 1 0x5}
    alert_rule_test:
      - {eval_time: 5m, alertname: AlbatrossLeaseFlapping, exp_alerts: []}
      - eval_time: 6m
        alertname: AlbatrossLeaseFlapping
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: proposers keep losing the lease because they do not renew it in time"
              runbook: docs/runbooks.md#albatrossleaseflapping

  - name: AlbatrossSignerHalted
    interval: 1m
    input_series:
      - {series: 'albatross_signer_halted_validators{cluster="node0"}', values: 0 2 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: AlbatrossSignerHalted, exp_alerts: []}
      - eval_time: 1m
        alertname: AlbatrossSignerHalted
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0}
            exp_annotations:
              summary: "node0: the signer halted 2 validator(s) whose keys are signing somewhere else"
              runbook: docs/runbooks.md#albatrosssignerhalted
      - {eval_time: 2m, alertname: AlbatrossSignerHalted, exp_alerts: []}

  - name: AlbatrossSignerDown
    interval: 1m
    input_series:
      - {series: 'up{cluster="node0", service="signer"}', values: 1 0 0 1}
      - {series: 'up{cluster="node1", service="signer"}', values: 1x3}
      - {series: 'up{cluster="node1", service="store"}', values: 0x3}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossSignerDown, exp_alerts: []}
      - eval_time: 1m30s
        alertname: AlbatrossSignerDown
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, service: signer}
            exp_annotations:
              summary: "node0: the signer is down or unreachable; without it, its validators neither produce nor vote"
              runbook: docs/runbooks.md#albatrosssignerdown
      - {eval_time: 3m, alertname: AlbatrossSignerDown, exp_alerts: []}

  - name: AlbatrossSignerDown, for a pod that is deleted and one that is replaced
    interval: 1m
    input_series:
      - {series: 'up{cluster="node0", service="signer", instance="a"}', values: 1 stale}
      - {series: 'albatross_ready{cluster="node0", service="signer", instance="a"}', values: 1 stale}
      - {series: 'albatross_ready{cluster="node1", service="signer", instance="a"}', values: 1 stale}
      - {series: 'up{cluster="node1", service="signer", instance="b"}', values: _ 1x4}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossSignerDown, exp_alerts: []}
      - eval_time: 1m30s
        alertname: AlbatrossSignerDown
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, service: signer}
            exp_annotations:
              summary: "node0: the signer is down or unreachable; without it, its validators neither produce nor vote"
              runbook: docs/runbooks.md#albatrosssignerdown

  - name: AlbatrossNoSpareHolder
    interval: 1m
    input_series:
      - {series: 'albatross_proposer_holders_needed{cluster="node0", instance="a"}', values: 3x3}
      - {series: 'albatross_proposer_holder_ready{cluster="node0", instance="a", holder="1"}', values: 1x3}
      - {series: 'albatross_proposer_holder_ready{cluster="node0", instance="a", holder="2"}', values: 1x3}
      - {series: 'albatross_proposer_holder_ready{cluster="node0", instance="a", holder="3"}', values: 1x3}
      - {series: 'albatross_proposer_holder_ready{cluster="node0", instance="a", holder="4"}', values: 1 0 0 0}
    alert_rule_test:
      - {eval_time: 0m, alertname: AlbatrossNoSpareHolder, exp_alerts: []}
      - eval_time: 1m30s
        alertname: AlbatrossNoSpareHolder
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, instance: a}
            exp_annotations:
              summary: "node0: only 3 holders are ready, so one more down stops its validators"
              runbook: docs/runbooks.md#albatrossnospareholder

  - name: AlbatrossTooFewHolders
    interval: 1m
    input_series:
      - {series: 'albatross_proposer_holders_needed{cluster="node0", instance="a"}', values: 3x3}
      - {series: 'albatross_proposer_holder_ready{cluster="node0", instance="a", holder="1"}', values: 1x3}
      - {series: 'albatross_proposer_holder_ready{cluster="node0", instance="a", holder="2"}', values: 1x3}
      - {series: 'albatross_proposer_holder_ready{cluster="node0", instance="a", holder="3"}', values: 1 0 0 0}
      - {series: 'albatross_proposer_holder_ready{cluster="node0", instance="a", holder="4"}', values: 0x3}
    alert_rule_test:
      - {eval_time: 0m, alertname: AlbatrossTooFewHolders, exp_alerts: []}
      - eval_time: 1m30s
        alertname: AlbatrossTooFewHolders
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, instance: a}
            exp_annotations:
              summary: "node0: only 2 holders are ready, which is too few to produce or vote"
              runbook: docs/runbooks.md#albatrosstoofewholders

  - name: AlbatrossBadShare
    interval: 1m
    input_series:
      - {series: 'albatross_proposer_bad_shares_total{cluster="node0", holder="1"}', values: 0x3}
      - {series: 'albatross_proposer_bad_shares_total{cluster="node0", holder="2"}', values: 0 1 1 1}
    alert_rule_test:
      - {eval_time: 0m, alertname: AlbatrossBadShare, exp_alerts: []}
      - eval_time: 1m30s
        alertname: AlbatrossBadShare
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, holder: "2"}
            exp_annotations:
              summary: "node0: holder 2 has sent a bad share, so it is faulty or captured"
              runbook: docs/runbooks.md#albatrossbadshare

  - name: AlbatrossSignerHasNoKeys
    interval: 1m
    input_series:
      - {series: 'albatross_signer_keys{cluster="node0"}', values: 0x5 1}
      - {series: 'albatross_signer_keys{cluster="node1"}', values: 1x6}
    alert_rule_test:
      - {eval_time: 4m, alertname: AlbatrossSignerHasNoKeys, exp_alerts: []}
      - eval_time: 5m
        alertname: AlbatrossSignerHasNoKeys
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0}
            exp_annotations:
              summary: "node0: the signer's keys_dir holds no validator key file"
              runbook: docs/runbooks.md#albatrosssignerhasnokeys
      - {eval_time: 6m, alertname: AlbatrossSignerHasNoKeys, exp_alerts: []}

  - name: AlbatrossSignerPaused
    interval: 1m
    input_series:
      - {series: 'albatross_signer_paused_validators{cluster="node0"}', values: 1x10}
      - {series: 'albatross_signer_halted_validators{cluster="node0"}', values: 0x10}
      - {series: 'albatross_signer_paused_validators{cluster="node1"}', values: 1x10}
      - {series: 'albatross_signer_halted_validators{cluster="node1"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: AlbatrossSignerPaused, exp_alerts: []}
      - eval_time: 10m
        alertname: AlbatrossSignerPaused
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: the signer does not sign for 1 validator(s) that it exported or is still listening for"
              runbook: docs/runbooks.md#albatrosssignerpaused

  - name: AlbatrossSignerRefusing
    interval: 1m
    input_series:
      - {series: 'albatross_signer_refusals_total{cluster="node0", kind="vote"}', values: 0+1x12}
      - {series: 'albatross_signer_refusals_total{cluster="node1", kind="vote"}', values: 0 9x11}
      - {series: 'albatross_signer_refusals_total{cluster="node2", kind="vote"}', values: 0+1x12}
      - {series: 'albatross_signer_paused_validators{cluster="node2"}', values: 1x12}
    alert_rule_test:
      - {eval_time: 10m, alertname: AlbatrossSignerRefusing, exp_alerts: []}
      - eval_time: 11m
        alertname: AlbatrossSignerRefusing
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, kind: vote}
            exp_annotations:
              summary: "node0: the signer keeps refusing the proposer's vote requests"
              runbook: docs/runbooks.md#albatrosssignerrefusing

  - name: AlbatrossSignerSlow
    interval: 1m
    input_series:
      - {series: 'albatross_signer_sign_seconds_bucket{cluster="node0", le="0.2048"}', values: 0+90x12}
      - {series: 'albatross_signer_sign_seconds_bucket{cluster="node0", le="0.4096"}', values: 0+100x12}
      - {series: 'albatross_signer_sign_seconds_bucket{cluster="node0", le="+Inf"}', values: 0+100x12}
      - {series: 'albatross_signer_sign_seconds_bucket{cluster="node1", le="0.2048"}', values: 0+100x12}
      - {series: 'albatross_signer_sign_seconds_bucket{cluster="node1", le="+Inf"}', values: 0+100x12}
    alert_rule_test:
      - {eval_time: 10m, alertname: AlbatrossSignerSlow, exp_alerts: []}
      - eval_time: 11m
        alertname: AlbatrossSignerSlow
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: the slowest 1% of signatures take over 250 ms; the signer's disk or CPU is slow"
              runbook: docs/runbooks.md#albatrosssignerslow

  - name: AlbatrossSignerBehind
    interval: 1m
    input_series:
      - {series: 'albatross_signer_finalized_height{cluster="node0"}', values: 0x10}
      - {series: 'albatross_finalized_height{cluster="node0"}', values: 0+60x10}
      - {series: 'albatross_signer_finalized_height{cluster="node1"}', values: 0+60x10}
      - {series: 'albatross_finalized_height{cluster="node1"}', values: 60+60x10}
    alert_rule_test:
      - {eval_time: 7m, alertname: AlbatrossSignerBehind, exp_alerts: []}
      - eval_time: 8m
        alertname: AlbatrossSignerBehind
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: the signer has not verified the latest final block, so it cannot sign in the open batch"
              runbook: docs/runbooks.md#albatrosssignerbehind

  - name: AlbatrossChainNotStarted
    interval: 1m
    input_series:
      - {series: 'albatross_chain_starts_in_seconds{cluster="node0"}', values: 1200-60x20}
      - {series: 'albatross_chain_stalled_seconds{cluster="node0"}', values: 0x20}
      - {series: 'albatross_head_height{cluster="node0"}', values: 0x20}
      - {series: 'albatross_head_timestamp_seconds{cluster="node0"}', values: 1200x20}
      - {series: 'albatross_finalized_timestamp_seconds{cluster="node0"}', values: 1200x20}
      - {series: 'albatross_gateway_peers{cluster="node0"}', values: 0x20}
      - {series: 'albatross_chain_starts_in_seconds{cluster="node1"}', values: 0x20}
    alert_rule_test:
      - eval_time: 15m
        alertname: AlbatrossChainNotStarted
        exp_alerts:
          - exp_labels: {severity: info, cluster: node0}
            exp_annotations:
              summary: "node0: the chain starts in 5m 0s"
              runbook: docs/runbooks.md#albatrosschainnotstarted
      - {eval_time: 19m, alertname: AlbatrossChainStalled, exp_alerts: []}
      - {eval_time: 19m, alertname: AlbatrossHeadStuck, exp_alerts: []}
      - {eval_time: 19m, alertname: AlbatrossFinalityLagging, exp_alerts: []}
      - {eval_time: 19m, alertname: AlbatrossCatchingUp, exp_alerts: []}
      - {eval_time: 19m, alertname: AlbatrossNoPeers, exp_alerts: []}
      - {eval_time: 20m, alertname: AlbatrossChainNotStarted, exp_alerts: []}

  - name: AlbatrossChainStalled
    interval: 1m
    input_series:
      - {series: 'albatross_chain_stalled_seconds{cluster="node0", instance="a"}', values: 0 20 80 0}
      - {series: 'albatross_chain_stalled_seconds{cluster="node0", instance="b"}', values: 0 20 80 0}
      - {series: 'albatross_consensus_slots_heard{cluster="node0", instance="a"}', values: 250x3}
      - {series: 'albatross_consensus_slots_heard{cluster="node0", instance="b"}', values: 250x3}
      - {series: 'albatross_consensus_quorum_slots{cluster="node0", instance="a"}', values: 342x3}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1a", instance="a"}', values: _ 100 100 stale}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1a", instance="b"}', values: _ 100 100 stale}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1b", instance="a"}', values: _ 162 162 stale}
      - {series: 'albatross_chain_stalled_seconds{cluster="node1"}', values: 0x3}
      - {series: 'albatross_consensus_slots_heard{cluster="node1"}', values: 512x3}
      - {series: 'albatross_consensus_quorum_slots{cluster="node1"}', values: 400x3}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossChainStalled, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossChainStalled
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0}
            exp_annotations:
              summary: "node0: the chain has stalled for 1m 20s; 250 slots are heard, and a quorum is 342; silent: alb1b (162 slots), alb1a (100 slots)"
              runbook: docs/runbooks.md#albatrosschainstalled
      - {eval_time: 3m, alertname: AlbatrossChainStalled, exp_alerts: []}

  - name: AlbatrossChainStalled, with many silent validators and with none
    interval: 1m
    input_series:
      - {series: 'albatross_chain_stalled_seconds{cluster="node0"}', values: 20 80}
      - {series: 'albatross_consensus_slots_heard{cluster="node0"}', values: 232x1}
      - {series: 'albatross_consensus_quorum_slots{cluster="node0"}', values: 342x1}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1a"}', values: 70x1}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1b"}', values: 60x1}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1c"}', values: 50x1}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1d"}', values: 40x1}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1e"}', values: 30x1}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1f"}', values: 20x1}
      - {series: 'albatross_consensus_silent_slots{cluster="node0", validator="alb1g"}', values: 10x1}
      - {series: 'albatross_chain_stalled_seconds{cluster="node1"}', values: 20 80}
      - {series: 'albatross_consensus_slots_heard{cluster="node1"}', values: 512x1}
      - {series: 'albatross_consensus_quorum_slots{cluster="node1"}', values: 342x1}
    alert_rule_test:
      - eval_time: 1m
        alertname: AlbatrossChainStalled
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0}
            exp_annotations:
              summary: "node0: the chain has stalled for 1m 20s; 232 slots are heard, and a quorum is 342; silent: alb1a (70 slots), alb1b (60 slots), alb1c (50 slots), alb1d (40 slots), alb1e (30 slots) and others"
              runbook: docs/runbooks.md#albatrosschainstalled
          - exp_labels: {severity: critical, cluster: node1}
            exp_annotations:
              summary: "node1: the chain has stalled for 1m 20s; 512 slots are heard, and a quorum is 342"
              runbook: docs/runbooks.md#albatrosschainstalled

  - name: AlbatrossHeadStuck
    interval: 1m
    input_series:
      - {series: 'albatross_head_timestamp_seconds{cluster="node0"}', values: 0x20}
      - {series: 'albatross_head_height{cluster="node0"}', values: 9x20}
      - {series: 'albatross_head_timestamp_seconds{cluster="node1"}', values: 0+60x20}
      - {series: 'albatross_head_height{cluster="node1"}', values: 0+60x20}
      - {series: 'albatross_head_timestamp_seconds{cluster="node2"}', values: 0+1x20}
      - {series: 'albatross_head_height{cluster="node2"}', values: 0+1x20}
      - {series: 'albatross_chain_stalled_seconds{cluster="node0"}', values: 0x20}
      - {series: 'albatross_head_timestamp_seconds{cluster="node3"}', values: 0x20}
      - {series: 'albatross_head_height{cluster="node3"}', values: 9x20}
      - {series: 'albatross_chain_stalled_seconds{cluster="node3"}', values: 0+60x20}
    alert_rule_test:
      - {eval_time: 2m, alertname: AlbatrossHeadStuck, exp_alerts: []}
      - eval_time: 3m
        alertname: AlbatrossHeadStuck
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0}
            exp_annotations:
              summary: "node0: the store's last block is 3m 0s old and it takes no new one, though no gateway reports a stall"
              runbook: docs/runbooks.md#albatrossheadstuck

  - name: AlbatrossFinalityLagging
    interval: 1m
    input_series:
      - {series: 'albatross_finalized_timestamp_seconds{cluster="node0"}', values: 0x8}
      - {series: 'albatross_head_timestamp_seconds{cluster="node0"}', values: 0+60x8}
      - {series: 'albatross_finalized_timestamp_seconds{cluster="node1"}', values: 0+60x8}
      - {series: 'albatross_head_timestamp_seconds{cluster="node1"}', values: 0+60x8}
      - {series: 'albatross_finalized_timestamp_seconds{cluster="node2"}', values: 0x8}
      - {series: 'albatross_head_timestamp_seconds{cluster="node2"}', values: 0x8}
      - {series: 'albatross_finalized_timestamp_seconds{cluster="node3"}', values: 0x8}
      - {series: 'albatross_head_timestamp_seconds{cluster="node3"}', values: 0+60x6 360x1}
      - {series: 'albatross_chain_stalled_seconds{cluster="node3"}', values: 0x6 59 119}
    alert_rule_test:
      - {eval_time: 6m, alertname: AlbatrossFinalityLagging, exp_alerts: []}
      - eval_time: 7m
        alertname: AlbatrossFinalityLagging
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: blocks arrive, but none has become final for 7m 0s"
              runbook: docs/runbooks.md#albatrossfinalitylagging

  - name: AlbatrossCatchingUp
    interval: 1m
    input_series:
      - {series: 'albatross_head_timestamp_seconds{cluster="node0"}', values: 0+6x20}
      - {series: 'albatross_head_height{cluster="node0"}', values: 0+6x20}
      - {series: 'albatross_head_timestamp_seconds{cluster="node1"}', values: 0+60x20}
      - {series: 'albatross_head_height{cluster="node1"}', values: 0+60x20}
      - {series: 'albatross_head_timestamp_seconds{cluster="node2"}', values: 0x20}
      - {series: 'albatross_head_height{cluster="node2"}', values: 9x20}
    alert_rule_test:
      - {eval_time: 15m, alertname: AlbatrossCatchingUp, exp_alerts: []}
      - eval_time: 20m
        alertname: AlbatrossCatchingUp
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: the store is still catching up, and is 18m 0s behind"
              runbook: docs/runbooks.md#albatrosscatchingup

  - name: AlbatrossManySkips
    interval: 1m
    input_series:
      - {series: 'albatross_blocks_total{cluster="node0", kind="skip"}', values: 0+5x20}
      - {series: 'albatross_blocks_total{cluster="node0", kind="micro"}', values: 0+45x20}
      - {series: 'albatross_blocks_total{cluster="node1", kind="skip"}', values: 0+1x20}
      - {series: 'albatross_blocks_total{cluster="node1", kind="micro"}', values: 0+59x20}
    alert_rule_test:
      - {eval_time: 5m, alertname: AlbatrossManySkips, exp_alerts: []}
      - eval_time: 6m
        alertname: AlbatrossManySkips
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: 10% of the chain's blocks are skips; many producers are late or away"
              runbook: docs/runbooks.md#albatrossmanyskips

  - name: AlbatrossManyReverts
    interval: 1m
    input_series:
      - {series: 'albatross_reverted_blocks_total{cluster="node0"}', values: 0x15 20}
      - {series: 'albatross_reverted_blocks_total{cluster="node1"}', values: 0x15 2}
    alert_rule_test:
      - {eval_time: 15m, alertname: AlbatrossManyReverts, exp_alerts: []}
      - eval_time: 16m
        alertname: AlbatrossManyReverts
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: over 10 blocks were reverted in 15 minutes; it followed branches that lost"
              runbook: docs/runbooks.md#albatrossmanyreverts

  - name: AlbatrossHighRound
    interval: 1m
    input_series:
      - {series: 'albatross_proposer_round{cluster="node0"}', values: 0 3 5 0}
      - {series: 'albatross_proposer_round{cluster="node1"}', values: 0 1 2 0}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossHighRound, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossHighRound
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: the macro block is in round 5; proposals are missing or do not win a quorum"
              runbook: docs/runbooks.md#albatrosshighround
      - {eval_time: 3m, alertname: AlbatrossHighRound, exp_alerts: []}

  - name: AlbatrossVotesFallBackToGossip
    interval: 1m
    input_series:
      - {series: 'albatross_proposer_fallbacks_total{cluster="node0"}', values: 0+2x12}
      - {series: 'albatross_finalized_height{cluster="node0"}', values: 0+60x12}
      - {series: 'albatross_proposer_fallbacks_total{cluster="node1"}', values: 0 4x11}
      - {series: 'albatross_finalized_height{cluster="node1"}', values: 0+60x12}
      - {series: 'albatross_proposer_fallbacks_total{cluster="node2"}', values: 0+120x12}
      - {series: 'albatross_finalized_height{cluster="node2"}', values: 60x12}
    alert_rule_test:
      - {eval_time: 10m, alertname: AlbatrossVotesFallBackToGossip, exp_alerts: []}
      - eval_time: 11m
        alertname: AlbatrossVotesFallBackToGossip
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: votes keep falling back to gossip because the aggregators' overlay does not answer in time"
              runbook: docs/runbooks.md#albatrossvotesfallbacktogossip

  - name: AlbatrossForgedVotes
    interval: 1m
    input_series:
      - {series: 'albatross_aggregator_forgers_total{cluster="node0"}', values: 0 0 1x20}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossForgedVotes, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossForgedVotes
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: another cluster sent forged votes, and is ignored for the rest of the epoch"
              runbook: docs/runbooks.md#albatrossforgedvotes
      - {eval_time: 20m, alertname: AlbatrossForgedVotes, exp_alerts: []}

  - name: AlbatrossClockFast
    interval: 1m
    input_series:
      - {series: 'albatross_clock_offset_seconds{cluster="node0", instance="a"}', values: 7200x3}
      - {series: 'albatross_clock_offset_seconds{cluster="node1", instance="b"}', values: 0.4x3}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossClockFast, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossClockFast
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, instance: a}
            exp_annotations:
              summary: "node0: the clock of a is 2h 0m 0s fast, or blocks reach it that late"
              runbook: docs/runbooks.md#albatrossclockfast

  - name: AlbatrossClockSlow
    interval: 1m
    input_series:
      - {series: 'albatross_clock_offset_seconds{cluster="node0", instance="a"}', values: -2x3}
      - {series: 'albatross_clock_offset_seconds{cluster="node1", instance="b"}', values: -0.3x3}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossClockSlow, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossClockSlow
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, instance: a}
            exp_annotations:
              summary: "node0: the clock of a is at least 2s slow"
              runbook: docs/runbooks.md#albatrossclockslow

  - name: AlbatrossNoPeers
    interval: 1m
    input_series:
      - {series: 'albatross_gateway_peers{cluster="node0"}', values: 3 0x3}
      - {series: 'albatross_head_timestamp_seconds{cluster="node0"}', values: 0x4}
      - {series: 'albatross_gateway_peers{cluster="node1", instance="a"}', values: 0x4}
      - {series: 'albatross_gateway_peers{cluster="node1", instance="b"}', values: 2x4}
      - {series: 'albatross_gateway_peers{cluster="node2"}', values: 0x4}
      - {series: 'albatross_head_timestamp_seconds{cluster="node2"}', values: 30+60x4}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossNoPeers, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossNoPeers
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0}
            exp_annotations:
              summary: "node0: no gateway has a peer, so it is cut off from the chain"
              runbook: docs/runbooks.md#albatrossnopeers

  - name: AlbatrossGatewayDropping
    interval: 1m
    input_series:
      - {series: 'albatross_gateway_dropped_total{cluster="node0", instance="a", kind="votes"}', values: 0+50x12}
      - {series: 'albatross_gateway_dropped_total{cluster="node1", instance="b", kind="transactions"}', values: 0+50x12}
    alert_rule_test:
      - {eval_time: 10m, alertname: AlbatrossGatewayDropping, exp_alerts: []}
      - eval_time: 11m
        alertname: AlbatrossGatewayDropping
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, instance: a, kind: votes}
            exp_annotations:
              summary: "node0: gateway a keeps dropping messages (votes); it is flooded or overloaded"
              runbook: docs/runbooks.md#albatrossgatewaydropping

  - name: AlbatrossServiceDown
    interval: 1m
    input_series:
      - {series: 'up{cluster="node0", service="store"}', values: 1 0 0 1}
      - {series: 'up{cluster="node1", service="proposer", instance="a"}', values: 0x3}
      - {series: 'up{cluster="node1", service="proposer", instance="b"}', values: 1x3}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossServiceDown, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossServiceDown
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, service: store}
            exp_annotations:
              summary: "node0: every store is down or unreachable"
              runbook: docs/runbooks.md#albatrossservicedown
      - {eval_time: 3m, alertname: AlbatrossServiceDown, exp_alerts: []}

  - name: AlbatrossReplicaDown
    interval: 1m
    input_series:
      - {series: 'up{cluster="node0", service="proposer", instance="a"}', values: 0x10}
      - {series: 'albatross_ready{cluster="node0", service="proposer", instance="b"}', values: 1x10}
      - {series: 'up{cluster="node1", service="proposer", instance="a"}', values: 0x10}
      - {series: 'albatross_ready{cluster="node1", service="store", instance="b"}', values: 1x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: AlbatrossReplicaDown, exp_alerts: []}
      - eval_time: 10m
        alertname: AlbatrossReplicaDown
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, service: proposer, instance: a}
            exp_annotations:
              summary: "node0: proposer a is down or unreachable; another replica is up"
              runbook: docs/runbooks.md#albatrossreplicadown

  - name: AlbatrossServiceMissing
    interval: 1m
    input_series:
      - {series: 'up{cluster="node0", service="store", instance="a"}', values: 1 stale}
      - {series: 'albatross_ready{cluster="node0", service="store", instance="a"}', values: 1 stale}
      - {series: 'albatross_ready{cluster="node1", service="store", instance="a"}', values: 1 stale}
      - {series: 'up{cluster="node1", service="store", instance="b"}', values: _ 1x4}
      - {series: 'albatross_ready{cluster="node2", service="signer"}', values: 1 stale}
    alert_rule_test:
      - {eval_time: 2m, alertname: AlbatrossServiceMissing, exp_alerts: []}
      - eval_time: 3m
        alertname: AlbatrossServiceMissing
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, service: store}
            exp_annotations:
              summary: "node0: the store is gone from Prometheus's targets"
              runbook: docs/runbooks.md#albatrossservicemissing

  - name: AlbatrossServiceNotReady
    interval: 1m
    input_series:
      - {series: 'albatross_ready{cluster="node0", service="gateway", instance="a"}', values: 0x10 1}
      - {series: 'up{cluster="node0", service="store"}', values: 1x11}
      - {series: 'albatross_ready{cluster="node1", service="gateway", instance="a"}', values: 0x11}
      - {series: 'up{cluster="node1", service="store"}', values: 0x11}
    alert_rule_test:
      - {eval_time: 9m, alertname: AlbatrossServiceNotReady, exp_alerts: []}
      - eval_time: 10m
        alertname: AlbatrossServiceNotReady
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, service: gateway, instance: a}
            exp_annotations:
              summary: "node0: gateway a runs but is not ready; its /readyz gives the reason"
              runbook: docs/runbooks.md#albatrossservicenotready
      - {eval_time: 11m, alertname: AlbatrossServiceNotReady, exp_alerts: []}

  - name: AlbatrossServiceRestarting
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{cluster="node0", service="store", instance="a"}', values: 0 50 110 170}
      - {series: 'process_start_time_seconds{cluster="node1", service="store", instance="a"}', values: 0 50 50 50}
      - {series: 'albatross_ready{cluster="node0", service="store", instance="a"}', values: 1 1 1 0}
      - {series: 'albatross_ready{cluster="node1", service="store", instance="a"}', values: 1x3}
      - {series: 'process_start_time_seconds{cluster="node1", service="grafana", instance="a"}', values: 0 50 110 170}
    alert_rule_test:
      - {eval_time: 2m, alertname: AlbatrossServiceRestarting, exp_alerts: []}
      - eval_time: 3m
        alertname: AlbatrossServiceRestarting
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, service: store, instance: a}
            exp_annotations:
              summary: "node0: store a restarted 3 times in 15 minutes"
              runbook: docs/runbooks.md#albatrossservicerestarting

  - name: AlbatrossServiceOverloaded
    interval: 1m
    input_series:
      - {series: 'albatross_mailbox_depth{cluster="node0", service="store", instance="a"}', values: 200x5}
      - {series: 'albatross_mailbox_depth{cluster="node1", service="store", instance="a"}', values: 200 200 3x3}
    alert_rule_test:
      - {eval_time: 4m, alertname: AlbatrossServiceOverloaded, exp_alerts: []}
      - eval_time: 5m
        alertname: AlbatrossServiceOverloaded
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, service: store, instance: a}
            exp_annotations:
              summary: "node0: store a cannot keep up; its queue is over half full"
              runbook: docs/runbooks.md#albatrossserviceoverloaded

  - name: AlbatrossOpenFilesHigh
    interval: 1m
    input_series:
      - {series: 'process_open_fds{cluster="node0", service="store", instance="a"}', values: 900x5}
      - {series: 'process_max_fds{cluster="node0", service="store", instance="a"}', values: 1000x5}
      - {series: 'albatross_ready{cluster="node0", service="store", instance="a"}', values: 1x5}
      - {series: 'process_open_fds{cluster="node1", service="store", instance="a"}', values: 700x5}
      - {series: 'process_max_fds{cluster="node1", service="store", instance="a"}', values: 1000x5}
      - {series: 'albatross_ready{cluster="node1", service="store", instance="a"}', values: 1x5}
      - {series: 'process_open_fds{cluster="node1", service="grafana", instance="a"}', values: 900x5}
      - {series: 'process_max_fds{cluster="node1", service="grafana", instance="a"}', values: 1000x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: AlbatrossOpenFilesHigh, exp_alerts: []}
      - eval_time: 5m
        alertname: AlbatrossOpenFilesHigh
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, service: store, instance: a}
            exp_annotations:
              summary: "node0: store a uses 90% of its limit on open files"
              runbook: docs/runbooks.md#albatrossopenfileshigh

  - name: AlbatrossLogLinesDropped
    interval: 1m
    input_series:
      - {series: 'albatross_log_lines_dropped_total{cluster="node0", service="store", instance="a"}', values: 0 0 40x20}
      - {series: 'albatross_log_lines_dropped_total{cluster="node1", service="store", instance="a"}', values: 7x22}
    alert_rule_test:
      - {eval_time: 1m, alertname: AlbatrossLogLinesDropped, exp_alerts: []}
      - eval_time: 2m
        alertname: AlbatrossLogLinesDropped
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, service: store, instance: a}
            exp_annotations:
              summary: "node0: store a drops log lines because its standard error is not being read"
              runbook: docs/runbooks.md#albatrossloglinesdropped
      - {eval_time: 20m, alertname: AlbatrossLogLinesDropped, exp_alerts: []}

  - name: AlbatrossDiskLow
    interval: 1m
    input_series:
      - {series: 'albatross_disk_free_bytes{cluster="node0", service="store", instance="a"}', values: 10x10}
      - {series: 'albatross_disk_total_bytes{cluster="node0", service="store", instance="a"}', values: 100x10}
      - {series: 'albatross_disk_free_bytes{cluster="node1", service="store", instance="a"}', values: 50x10}
      - {series: 'albatross_disk_total_bytes{cluster="node1", service="store", instance="a"}', values: 100x10}
      - {series: 'albatross_disk_free_bytes{cluster="node2", service="store", instance="a"}', values: 2x10}
      - {series: 'albatross_disk_total_bytes{cluster="node2", service="store", instance="a"}', values: 100x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: AlbatrossDiskLow, exp_alerts: []}
      - eval_time: 10m
        alertname: AlbatrossDiskLow
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, service: store, instance: a}
            exp_annotations:
              summary: "node0: the disk of store a has 10% free"
              runbook: docs/runbooks.md#albatrossdisklow

  - name: AlbatrossDiskAlmostFull
    interval: 1m
    input_series:
      - {series: 'albatross_disk_free_bytes{cluster="node0", service="store", instance="a"}', values: 2x10}
      - {series: 'albatross_disk_total_bytes{cluster="node0", service="store", instance="a"}', values: 100x10}
      - {series: 'albatross_disk_free_bytes{cluster="node1", service="store", instance="a"}', values: 10x10}
      - {series: 'albatross_disk_total_bytes{cluster="node1", service="store", instance="a"}', values: 100x10}
    alert_rule_test:
      - {eval_time: 0m, alertname: AlbatrossDiskAlmostFull, exp_alerts: []}
      - eval_time: 1m
        alertname: AlbatrossDiskAlmostFull
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, service: store, instance: a}
            exp_annotations:
              summary: "node0: the disk of store a has 2% free; a failed write stops it"
              runbook: docs/runbooks.md#albatrossdiskalmostfull

  - name: AlbatrossCertificateExpiring
    interval: 1m
    input_series:
      - {series: 'albatross_tls_certificate_expiry_timestamp_seconds{cluster="node0", service="signer", instance="a"}', values: 864000x10}
      - {series: 'albatross_tls_certificate_expiry_timestamp_seconds{cluster="node1", service="signer", instance="a"}', values: 8640000x10}
      - {series: 'albatross_tls_certificate_expiry_timestamp_seconds{cluster="node2", service="signer", instance="a"}', values: 3600x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: AlbatrossCertificateExpiring, exp_alerts: []}
      - eval_time: 10m
        alertname: AlbatrossCertificateExpiring
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, service: signer, instance: a}
            exp_annotations:
              summary: "node0: the certificate of signer a expires within 14 days"
              runbook: docs/runbooks.md#albatrosscertificateexpiring

  - name: AlbatrossCertificateLastDay
    interval: 1m
    input_series:
      - {series: 'albatross_tls_certificate_expiry_timestamp_seconds{cluster="node0", service="signer", instance="a"}', values: 3600x10}
      - {series: 'albatross_tls_certificate_expiry_timestamp_seconds{cluster="node1", service="signer", instance="a"}', values: 864000x10}
    alert_rule_test:
      - {eval_time: 0m, alertname: AlbatrossCertificateLastDay, exp_alerts: []}
      - eval_time: 1m
        alertname: AlbatrossCertificateLastDay
        exp_alerts:
          - exp_labels: {severity: critical, cluster: node0, service: signer, instance: a}
            exp_annotations:
              summary: "node0: the certificate of signer a has expired, or will within a day"
              runbook: docs/runbooks.md#albatrosscertificatelastday

  - name: AlbatrossCaExpiring
    interval: 1m
    input_series:
      - {series: 'albatross_tls_ca_expiry_timestamp_seconds{cluster="node0"}', values: 864000x10}
      - {series: 'albatross_tls_ca_expiry_timestamp_seconds{cluster="node1"}', values: 8640000x10}
    alert_rule_test:
      - {eval_time: 9m, alertname: AlbatrossCaExpiring, exp_alerts: []}
      - eval_time: 10m
        alertname: AlbatrossCaExpiring
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0}
            exp_annotations:
              summary: "node0: the CA that its services trust expires within 30 days"
              runbook: docs/runbooks.md#albatrosscaexpiring

  - name: AlbatrossCallersRefused
    interval: 1m
    input_series:
      - {series: 'albatross_grpc_refused_total{cluster="node0", service="signer", instance="a"}', values: 0+5x12}
      - {series: 'albatross_grpc_refused_total{cluster="node1", service="signer", instance="a"}', values: 0 5x11}
    alert_rule_test:
      - {eval_time: 10m, alertname: AlbatrossCallersRefused, exp_alerts: []}
      - eval_time: 11m
        alertname: AlbatrossCallersRefused
        exp_alerts:
          - exp_labels: {severity: warning, cluster: node0, service: signer, instance: a}
            exp_annotations:
              summary: "node0: signer a keeps refusing callers for their certificate or role"
              runbook: docs/runbooks.md#albatrosscallersrefused
