//! What the running services have made of the chain.

use albatross_client::Api;
use albatross_gateway::GatewayConfig;
use albatross_proposer::{KeyNeed, ProposerConfig};

use super::Report;
use crate::api::TIMEOUT;
use crate::node_folder::api_url;
use crate::output::plain;
use crate::status::{admin_list, describe_milestone};

/// A gateway that does not answer has been reported already.
pub fn examine_progress(report: &mut Report, config: &GatewayConfig) {
    let Ok(status) = Api::new(&api_url(config), TIMEOUT).get("/v1/status") else { return };
    let notice = plain(&status["notice"]);
    let outcome = match status["stalled"].as_bool() {
        Some(true) if status["synced"] == false => Err(format!("{notice}; check p2p.peers and the network first")),
        Some(true) => {
            Err(format!("{notice}; start the silent validators that are yours, and tell the others' operators"))
        }
        _ if status["notice"].is_string() => Ok(notice),
        _ => Ok(format!("its head is block {}", plain(&status["head"]["height"]))),
    };
    report.note("chain", outcome);
    for name in ["next_snapshot", "next_election"] {
        if let Some(milestone) = describe_milestone(&status, name) {
            report.note(&name.replace('_', " "), Ok(milestone));
        }
    }
}

/// Only a running proposer knows when old keys may go, and of a validator whose last key file has gone.
pub fn examine_old_keys(report: &mut Report, config: &ProposerConfig) {
    for note in admin_list(config.admin.listen, "keys") {
        let message = plain(&note["message"]);
        let is_missing = [KeyNeed::MissingNow, KeyNeed::MissingNext].iter().any(|need| note["need"] == need.name());
        if !is_missing {
            report.note("other keys", Ok(message));
        } else if report.findings.iter().all(|finding| finding.detail != message) {
            report.note("keys", Err(message));
        }
    }
}
