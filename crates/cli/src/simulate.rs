//! `albatross simulate` and `albatross figures`.

use std::path::PathBuf;
use std::time::Instant;

use albatross_disk::{Access, replace};
use albatross_runtime::Fatal;
use albatross_sim::{Violation, figures, run_seeds, running_seed};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;

use crate::output::{self, Style, listing, progress, table};

#[derive(clap::Args)]
pub struct Args {
    /// Decides the network, its faults and its attackers. Multiples of 100 use real cryptography
    #[arg(long, value_name = "N")]
    seed: u64,
    /// How many seeds to run, from --seed up
    #[arg(long, value_name = "COUNT", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    #[command(flatten)]
    style: Style,
}

#[derive(clap::Args)]
pub struct FiguresArgs {
    /// The folder for the SVG files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        let last = self
            .seed
            .checked_add(self.seeds - 1)
            .ok_or_else(|| Fatal::usage("--seed and --seeds reach past the last seed"))?;
        let style =
            ProgressStyle::with_template("{bar:40} {pos}/{len} seeds, {eta} left").expect("the template is valid");
        let bar = ProgressBar::new(self.seeds).with_style(style);
        let started = Instant::now();
        let report_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report_panic(panic);
            running_seed().inspect(|seed| progress(&format!("Replay: albatross simulate --seed {seed}")));
        }));
        let summary = run_seeds(self.seed..=last, |report| {
            bar.inc(1);
            if let Some(Violation { seed, at_ms, property, detail }) = &report.violation {
                bar.suspend(|| {
                    progress(&format!(
                        "{property:?} violated at {at_ms} ms: {detail}. Replay: albatross simulate --seed {seed}"
                    ))
                });
            }
        });
        bar.finish_and_clear();
        progress(&format!("{} virtual seconds in {:.1?}", summary.virtual_seconds, started.elapsed()));

        let mut shown = json!(summary);
        if self.style.json {
            output::result(&shown.to_string())?;
        } else {
            shown["violations"] = json!(summary.violations.len());
            let counts: Vec<_> =
                summary.counts.iter().map(|(name, count)| vec![(*name).into(), count.to_string()]).collect();
            output::result(&format!(
                "{}\n\n{}",
                table(&counts),
                listing(&shown, &["seeds", "violations", "trace_hash"])
            ))?;
        }
        match summary.violations.first() {
            Some(first) => Err(Fatal::failed(format!(
                "a property was violated; replay with: albatross simulate --seed {}",
                first.seed
            ))),
            None => Ok(()),
        }
    }
}

impl FiguresArgs {
    pub fn run(self) -> Result<(), Fatal> {
        figures::all().try_for_each(|figure| {
            let file = self.out.join(figure.name).with_extension("svg");
            replace(&file, figure.svg().map_err(Fatal::failed)?.as_bytes(), Access::Everyone)?;
            output::result(&format!("{}: {}\n  {}", file.display(), figure.title, figure.findings.join("\n  ")))
        })
    }
}
