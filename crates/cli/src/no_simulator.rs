//! `albatross simulate` and `albatross figures` in a build without the simulator and its forgeable signatures.

use albatross_runtime::Fatal;

#[derive(clap::Args)]
pub struct Args {
    #[arg(hide = true, trailing_var_arg = true, allow_hyphen_values = true)]
    _ignored: Vec<String>,
}

pub type FiguresArgs = Args;

impl Args {
    pub fn run(self) -> Result<(), Fatal> {
        Err(Fatal::usage("this build has no simulator; use the release archive, or build with `cargo build --release`"))
    }
}
