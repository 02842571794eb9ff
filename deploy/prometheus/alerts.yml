# Every target needs the labels `cluster` and `service`: see docs/guides/monitor.md.
# The thresholds suit the protocol's default timing and a scrape interval of 30 seconds or less.
groups:
  - name: albatross-validator
    rules:
      - alert: AlbatrossValidatorJailed
        expr: max by (cluster, validator) (albatross_validator_status{status="jailed"}) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.validator }} is jailed because its keys signed conflicting messages"
          runbook: docs/runbooks.md#albatrossvalidatorjailed

      - alert: AlbatrossValidatorInactive
        expr: max by (cluster, validator) (albatross_validator_status{status="inactive"}) == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.validator }} is inactive, and is left out of elections until it is reactivated"
          runbook: docs/runbooks.md#albatrossvalidatorinactive

      - alert: AlbatrossValidatorUnregistered
        expr: max by (cluster, validator) (albatross_validator_status{status="unregistered"}) == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the signer has keys for {{ $labels.validator }}, which is not registered on this chain"
          runbook: docs/runbooks.md#albatrossvalidatorunregistered

      - alert: AlbatrossValidatorMissedBlocks
        expr: sum by (cluster, validator) (increase(albatross_validator_blocks_total{result="missed"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.validator }} was skipped because its block was late or missing"
          runbook: docs/runbooks.md#albatrossvalidatormissedblocks

      - alert: AlbatrossValidatorRewardsBurned
        expr: sum by (cluster, validator) (increase(albatross_validator_rewards_total{result="burned"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: rewards of {{ $labels.validator }} keep being burned because it has punished slots"
          runbook: docs/runbooks.md#albatrossvalidatorrewardsburned

      - alert: AlbatrossValidatorNotVoting
        expr: |
          sum by (cluster, validator) (increase(albatross_validator_votes_total[15m])) == 0
          and on (cluster, validator) albatross_validator_slots > 0
          and on (cluster) changes(albatross_finalized_height[5m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.validator }} has slots but signs no votes, while the chain goes on"
          runbook: docs/runbooks.md#albatrossvalidatornotvoting

      - alert: AlbatrossElectedKeysMissing
        expr: max by (cluster, validator) (albatross_validator_keys_missing{needed="now"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.validator }} is elected with keys that the signer lacks, so it neither produces nor votes"
          runbook: docs/runbooks.md#albatrosselectedkeysmissing

      - alert: AlbatrossNextKeysMissing
        # A validator that lacks its keys already has the critical alert instead.
        expr: |
          max by (cluster, validator) (albatross_validator_keys_missing{needed="next"}) == 1
          unless on (cluster, validator) albatross_validator_keys_missing{needed="now"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.cluster }}: the signer lacks the keys that {{ $labels.validator }} has registered for the next election
            {{- with printf "floor(max(albatross_next_election_timestamp_seconds{cluster=%q}) - time()) > 0" $labels.cluster | query }},
            which is due in {{ . | first | value | humanizeDuration }}{{ end }}
          runbook: docs/runbooks.md#albatrossnextkeysmissing

      - alert: AlbatrossKeysRemovable
        # New keys count as removable until they are registered. Hence the wait, and the exception for a new validator.
        expr: |
          max by (cluster, validator) (albatross_validator_keys_removable) > 0
          unless on (cluster, validator) albatross_validator_status{status="unregistered"} == 1
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.cluster }}: the signer holds {{ $value }} key set(s) of {{ $labels.validator }} that the chain does not need"
          runbook: docs/runbooks.md#albatrosskeysremovable

      - alert: AlbatrossNoLeaseHolder
        expr: |
          max by (cluster) (albatross_proposer_holds_lease) == 0
          unless on (cluster) max by (cluster) (up{service="signer"}) == 0
          unless on (cluster) (last_over_time(albatross_ready{service="signer"}[1d]) unless on (cluster, service) up)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: no proposer can get the signer's lease, so nothing is signed"
          runbook: docs/runbooks.md#albatrossnoleaseholder

      - alert: AlbatrossLeaseFlapping
        expr: max by (cluster) (changes(albatross_proposer_holds_lease[15m])) >= 6
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: proposers keep losing the lease because they do not renew it in time"
          runbook: docs/runbooks.md#albatrossleaseflapping

  - name: albatross-signer
    rules:
      - alert: AlbatrossSignerHalted
        expr: albatross_signer_halted_validators > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: the signer halted {{ $value }} validator(s) whose keys are signing somewhere else"
          runbook: docs/runbooks.md#albatrosssignerhalted

      - alert: AlbatrossSignerDown
        # A deleted pod has no `up` to be 0, so the second half remembers the signers of the last day.
        expr: |
          max by (cluster, service) (up{cluster!="", service="signer"}) == 0
          or group by (cluster, service) (last_over_time(albatross_ready{service="signer"}[1d])) unless on (cluster, service) up
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: the signer is down or unreachable; without it, its validators neither produce nor vote"
          runbook: docs/runbooks.md#albatrosssignerdown

      - alert: AlbatrossNoSpareHolder
        expr: |
          sum by (cluster, instance) (albatross_proposer_holder_ready)
          == on (cluster, instance) albatross_proposer_holders_needed
        for: 30s
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: only {{ $value }} holders are ready, so one more down stops its validators"
          runbook: docs/runbooks.md#albatrossnospareholder

      - alert: AlbatrossTooFewHolders
        expr: |
          sum by (cluster, instance) (albatross_proposer_holder_ready)
          < on (cluster, instance) albatross_proposer_holders_needed
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: only {{ $value }} holders are ready, which is too few to produce or vote"
          runbook: docs/runbooks.md#albatrosstoofewholders

      - alert: AlbatrossBadShare
        expr: sum by (cluster, holder) (increase(albatross_proposer_bad_shares_total[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: holder {{ $labels.holder }} has sent a bad share, so it is faulty or captured"
          runbook: docs/runbooks.md#albatrossbadshare

      - alert: AlbatrossSignerHasNoKeys
        expr: albatross_signer_keys == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: the signer's keys_dir holds no validator key file"
          runbook: docs/runbooks.md#albatrosssignerhasnokeys

      - alert: AlbatrossSignerPaused
        expr: albatross_signer_paused_validators - albatross_signer_halted_validators > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the signer does not sign for {{ $value }} validator(s) that it exported or is still listening for"
          runbook: docs/runbooks.md#albatrosssignerpaused

      - alert: AlbatrossSignerRefusing
        expr: |
          sum by (cluster, kind) (increase(albatross_signer_refusals_total[5m])) > 0
          unless on (cluster) albatross_signer_paused_validators > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the signer keeps refusing the proposer's {{ $labels.kind }} requests"
          runbook: docs/runbooks.md#albatrosssignerrefusing

      - alert: AlbatrossSignerSlow
        expr: histogram_quantile(0.99, sum by (cluster, le) (rate(albatross_signer_sign_seconds_bucket[5m]))) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the slowest 1% of signatures take over 250 ms; the signer's disk or CPU is slow"
          runbook: docs/runbooks.md#albatrosssignerslow

      - alert: AlbatrossSignerBehind
        expr: max by (cluster) (albatross_signer_finalized_height) < max by (cluster) (albatross_finalized_height offset 2m)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the signer has not verified the latest final block, so it cannot sign in the open batch"
          runbook: docs/runbooks.md#albatrosssignerbehind

  - name: albatross-consensus
    rules:
      - alert: AlbatrossChainNotStarted
        expr: max by (cluster) (albatross_chain_starts_in_seconds) > 0
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.cluster }}: the chain starts in {{ $value | humanizeDuration }}"
          runbook: docs/runbooks.md#albatrosschainnotstarted

      - alert: AlbatrossChainStalled
        # The names are looked up for the text. As labels, they would make a new alert whenever one came or went.
        expr: max by (cluster) (albatross_chain_stalled_seconds) > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.cluster }}: the chain has stalled for {{ $value | humanizeDuration }}
            {{- with printf "max(albatross_consensus_slots_heard{cluster=%q})" $labels.cluster | query }};
            {{ . | first | value }} slots are heard{{ end }}
            {{- with printf "max(albatross_consensus_quorum_slots{cluster=%q})" $labels.cluster | query }},
            and a quorum is {{ . | first | value }}{{ end }}
            {{- range $rank, $silent := printf "sort_desc(max by (validator) (albatross_consensus_silent_slots{cluster=%q}))" $labels.cluster | query }}
            {{- if lt $rank 5 }}{{ if eq $rank 0 }}; silent:{{ else }},{{ end }}
            {{ $silent | label "validator" }} ({{ $silent | value }} slots)
            {{- else if eq $rank 5 }} and others{{ end }}
            {{- end }}
          runbook: docs/runbooks.md#albatrosschainstalled

      - alert: AlbatrossHeadStuck
        # This covers what a gateway does not call a stall, such as a sync that makes no progress.
        expr: |
          time() - max by (cluster) (albatross_head_timestamp_seconds) > 60
          unless on (cluster) changes(albatross_head_height[2m]) > 0
          unless on (cluster) albatross_chain_stalled_seconds > 0
          unless on (cluster) albatross_chain_starts_in_seconds > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: the store's last block is {{ $value | humanizeDuration }} old and it takes no new one, though no gateway reports a stall"
          runbook: docs/runbooks.md#albatrossheadstuck

      - alert: AlbatrossFinalityLagging
        expr: |
          time() - max by (cluster) (albatross_finalized_timestamp_seconds) > 300
          and time() - max by (cluster) (albatross_head_timestamp_seconds) <= 60
          unless on (cluster) albatross_chain_stalled_seconds > 0
          unless on (cluster) albatross_chain_starts_in_seconds > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: blocks arrive, but none has become final for {{ $value | humanizeDuration }}"
          runbook: docs/runbooks.md#albatrossfinalitylagging

      - alert: AlbatrossCatchingUp
        expr: |
          time() - max by (cluster) (albatross_head_timestamp_seconds) > 60
          and on (cluster) changes(albatross_head_height[2m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the store is still catching up, and is {{ $value | humanizeDuration }} behind"
          runbook: docs/runbooks.md#albatrosscatchingup

      - alert: AlbatrossManySkips
        expr: |
          sum by (cluster) (rate(albatross_blocks_total{kind="skip"}[15m]))
          / sum by (cluster) (rate(albatross_blocks_total[15m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $value | humanizePercentage }} of the chain's blocks are skips; many producers are late or away"
          runbook: docs/runbooks.md#albatrossmanyskips

      - alert: AlbatrossManyReverts
        expr: max by (cluster) (increase(albatross_reverted_blocks_total[15m])) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: over 10 blocks were reverted in 15 minutes; it followed branches that lost"
          runbook: docs/runbooks.md#albatrossmanyreverts

      - alert: AlbatrossHighRound
        expr: max by (cluster) (albatross_proposer_round) >= 3
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the macro block is in round {{ $value }}; proposals are missing or do not win a quorum"
          runbook: docs/runbooks.md#albatrosshighround

      - alert: AlbatrossVotesFallBackToGossip
        # Without a quorum every vote is overdue, whatever the overlay does.
        expr: |
          sum by (cluster) (increase(albatross_proposer_fallbacks_total[5m])) > 0
          and on (cluster) changes(albatross_finalized_height[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: votes keep falling back to gossip because the aggregators' overlay does not answer in time"
          runbook: docs/runbooks.md#albatrossvotesfallbacktogossip

      - alert: AlbatrossForgedVotes
        expr: sum by (cluster) (increase(albatross_aggregator_forgers_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: another cluster sent forged votes, and is ignored for the rest of the epoch"
          runbook: docs/runbooks.md#albatrossforgedvotes

      - alert: AlbatrossClockFast
        expr: albatross_clock_offset_seconds > 1.5
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the clock of {{ $labels.instance }} is {{ $value | humanizeDuration }} fast, or blocks reach it that late"
          runbook: docs/runbooks.md#albatrossclockfast

      - alert: AlbatrossClockSlow
        expr: 0 - albatross_clock_offset_seconds > 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the clock of {{ $labels.instance }} is at least {{ $value | humanizeDuration }} slow"
          runbook: docs/runbooks.md#albatrossclockslow

  - name: albatross-network
    rules:
      - alert: AlbatrossNoPeers
        # A network of one makes blocks without peers.
        expr: |
          sum by (cluster) (albatross_gateway_peers) == 0
          unless on (cluster) time() - albatross_head_timestamp_seconds < 30
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: no gateway has a peer, so it is cut off from the chain"
          runbook: docs/runbooks.md#albatrossnopeers

      - alert: AlbatrossGatewayDropping
        expr: increase(albatross_gateway_dropped_total{kind=~"chain|votes|parcels"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: gateway {{ $labels.instance }} keeps dropping messages ({{ $labels.kind }}); it is flooded or overloaded"
          runbook: docs/runbooks.md#albatrossgatewaydropping

  - name: albatross-services
    rules:
      - alert: AlbatrossServiceDown
        expr: max by (cluster, service) (up{cluster!="", service=~"proposer|aggregator|store|gateway"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: every {{ $labels.service }} is down or unreachable"
          runbook: docs/runbooks.md#albatrossservicedown

      - alert: AlbatrossReplicaDown
        expr: up == 0 and on (cluster, service) albatross_ready
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.service }} {{ $labels.instance }} is down or unreachable; another replica is up"
          runbook: docs/runbooks.md#albatrossreplicadown

      - alert: AlbatrossServiceMissing
        # Service discovery drops the target of a deleted pod, and then there is no `up` to be 0.
        # A signer that is gone raises AlbatrossSignerDown, which is quicker.
        expr: group by (cluster, service) (last_over_time(albatross_ready{service!="signer"}[1d])) unless on (cluster, service) up
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: the {{ $labels.service }} is gone from Prometheus's targets"
          runbook: docs/runbooks.md#albatrossservicemissing

      - alert: AlbatrossServiceNotReady
        # When a service is down, those that dial it are not ready either.
        expr: |
          albatross_ready == 0
          unless on (cluster) max by (cluster, service) (up{service=~"signer|aggregator|store|gateway"}) == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.service }} {{ $labels.instance }} runs but is not ready; its /readyz gives the reason"
          runbook: docs/runbooks.md#albatrossservicenotready

      - alert: AlbatrossServiceRestarting
        # Other programs export the process_ metrics too, and only ours have albatross_ready.
        expr: changes(process_start_time_seconds[15m]) >= 3 and last_over_time(albatross_ready[15m])
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.service }} {{ $labels.instance }} restarted {{ $value }} times in 15 minutes"
          runbook: docs/runbooks.md#albatrossservicerestarting

      - alert: AlbatrossServiceOverloaded
        expr: albatross_mailbox_depth > 128
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.service }} {{ $labels.instance }} cannot keep up; its queue is over half full"
          runbook: docs/runbooks.md#albatrossserviceoverloaded

      - alert: AlbatrossOpenFilesHigh
        expr: process_open_fds / process_max_fds > 0.8 and albatross_ready
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.service }} {{ $labels.instance }} uses {{ $value | humanizePercentage }} of its limit on open files"
          runbook: docs/runbooks.md#albatrossopenfileshigh

      - alert: AlbatrossLogLinesDropped
        expr: increase(albatross_log_lines_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.service }} {{ $labels.instance }} drops log lines because its standard error is not being read"
          runbook: docs/runbooks.md#albatrossloglinesdropped

      - alert: AlbatrossDiskLow
        expr: 0.03 <= albatross_disk_free_bytes / albatross_disk_total_bytes < 0.15
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the disk of {{ $labels.service }} {{ $labels.instance }} has {{ $value | humanizePercentage }} free"
          runbook: docs/runbooks.md#albatrossdisklow

      - alert: AlbatrossDiskAlmostFull
        expr: albatross_disk_free_bytes / albatross_disk_total_bytes < 0.03
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: the disk of {{ $labels.service }} {{ $labels.instance }} has {{ $value | humanizePercentage }} free; a failed write stops it"
          runbook: docs/runbooks.md#albatrossdiskalmostfull

      - alert: AlbatrossCertificateExpiring
        expr: 86400 <= albatross_tls_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the certificate of {{ $labels.service }} {{ $labels.instance }} expires within 14 days"
          runbook: docs/runbooks.md#albatrosscertificateexpiring

      - alert: AlbatrossCertificateLastDay
        expr: albatross_tls_certificate_expiry_timestamp_seconds - time() < 86400
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.cluster }}: the certificate of {{ $labels.service }} {{ $labels.instance }} has expired, or will within a day"
          runbook: docs/runbooks.md#albatrosscertificatelastday

      - alert: AlbatrossCaExpiring
        expr: min by (cluster) (albatross_tls_ca_expiry_timestamp_seconds) - time() < 30 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: the CA that its services trust expires within 30 days"
          runbook: docs/runbooks.md#albatrosscaexpiring

      - alert: AlbatrossCallersRefused
        expr: increase(albatross_grpc_refused_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster }}: {{ $labels.service }} {{ $labels.instance }} keeps refusing callers for their certificate or role"
          runbook: docs/runbooks.md#albatrosscallersrefused
