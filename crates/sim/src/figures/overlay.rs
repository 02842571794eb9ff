//! What one certificate costs each validator, over the overlay and with everyone sending to everyone.

use super::{Figure, Series};
use crate::{Crowd, CrowdReport, Misconduct};

const SIZES: [u16; 3] = [32, 128, 512];

pub fn overlay() -> Figure {
    let runs =
        |all_to_all| SIZES.map(|validators| (validators, Crowd { all_to_all, ..Crowd::honest(validators) }.run()));
    let handel = runs(false);
    let all_to_all = runs(true);
    let faulty = [(Misconduct::Silent, "170 silent"), (Misconduct::Forging, "170 forging")]
        .map(|(misconduct, name)| finding(name, &(512, Crowd { faulty: 170, misconduct, ..Crowd::honest(512) }.run())));
    let series = |label, runs: &[(u16, CrowdReport)], measure: fn(&CrowdReport) -> f64| Series {
        label,
        points: runs.iter().map(|(validators, report)| (f64::from(*validators), measure(report))).collect(),
    };
    let findings =
        handel.iter().map(|run| finding("Handel", run)).chain(all_to_all.iter().map(|run| finding("all to all", run)));
    Figure {
        name: "overlay",
        title: "Work for one certificate, 100 ms links",
        x_label: "validators",
        y_label: "for each validator",
        logarithmic: false,
        findings: findings.chain(faulty).collect(),
        series: vec![
            series("Handel: messages", &handel, |report| report.messages_per_node),
            series("all to all: messages", &all_to_all, |report| report.messages_per_node),
            series("Handel: signature checks", &handel, |report| report.checks_per_node),
            series("all to all: signature checks", &all_to_all, |report| report.checks_per_node),
        ],
    }
}

fn finding(name: &str, (validators, report): &(u16, CrowdReport)) -> String {
    let time = report.last_certificate_ms.map_or("never".into(), |ms| format!("{ms} ms"));
    format!(
        "{name}, {validators} validators: {time}, {:.0} messages and {:.0} checks each",
        report.messages_per_node, report.checks_per_node
    )
}
