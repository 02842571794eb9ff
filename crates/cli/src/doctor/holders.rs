//! What a running proposer knows of its holders.

use albatross_proposer::{Holders, ProposerConfig};

use super::Report;
use crate::output::plain;
use crate::status::admin_list;

/// A proposer that does not answer has been reported already, and one with a single signer lists nothing.
pub fn examine(report: &mut Report, config: &ProposerConfig) {
    let holders = admin_list(config.admin.listen, Holders::PAGE);
    if holders.is_empty() {
        return;
    }
    for holder in &holders {
        let address = plain(&holder["address"]);
        let outcome = match holder["trouble"].as_str() {
            Some(trouble) => Err(format!("{address}: {trouble}")),
            None => Ok(format!("{address} is ready")),
        };
        report.note(&format!("holder {}", holder["holder"]), outcome);
    }
    let ready = holders.iter().filter(|holder| holder["trouble"].is_null()).count() as u64;
    let count = format!("{ready} of {} are ready, and {} must sign", holders.len(), config.threshold);
    let outcome = match ready.checked_sub(config.threshold) {
        None => Err(format!("{count}, so the validator has stopped; bring one back")),
        Some(0) => Err(format!("{count}, so one more down stops the validator")),
        Some(_) => Ok(count),
    };
    report.note("holders", outcome);
}
