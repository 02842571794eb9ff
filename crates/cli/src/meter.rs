//! Progress and time left for long work: a bar on a terminal, a line now and then in a pipe.

use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use crate::output::progress;

const LINE_INTERVAL: Duration = Duration::from_secs(5);

pub struct Meter {
    bar: ProgressBar,
    last_line: Instant,
}

impl Default for Meter {
    fn default() -> Self {
        let style =
            ProgressStyle::with_template("{prefix} [{bar:20}] {percent}%, {eta} left").expect("the template is valid");
        let bar = ProgressBar::new(1).with_style(style.progress_chars("=> ")).with_finish(ProgressFinish::AndClear);
        Self { bar, last_line: Instant::now() }
    }
}

impl Meter {
    pub fn show(&mut self, phase: &'static str, done: u64, total: u64) {
        if self.bar.prefix() != phase {
            self.bar.set_prefix(phase);
            self.bar.reset();
        }
        let total = total.max(done).max(1);
        self.bar.set_length(total);
        self.bar.set_position(done);
        if self.bar.is_hidden() && self.last_line.elapsed() >= LINE_INTERVAL {
            self.last_line = Instant::now();
            progress(&format!("{phase}: {}%, {} left", 100 * done / total, HumanDuration(self.bar.eta())));
        }
    }
}
