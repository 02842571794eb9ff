//! The limit on open files, of which each connection takes one.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// More than any service can use. Some systems refuse a limit of "none".
const AMPLE: u64 = 1 << 16;
/// The most that macOS allows by default.
const MODEST: u64 = 10_240;

pub fn open_file_limit() -> u64 {
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

/// Raises the usual limit of 1,024 as far as the system lets this process.
pub(crate) fn raise_open_file_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    for wanted in [AMPLE, MODEST].map(|wanted| wanted.min(maximum.unwrap_or(u64::MAX))) {
        if open_file_limit() < wanted {
            let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
        }
    }
}
