//! Runs under libtest-mimic, so that the public vectors show as ignored when their folder is missing.
#![allow(clippy::unwrap_used)]

/// Lists a module's tests. One that is left out is an unused function, which the compiler reports.
macro_rules! trials {
    ($($test:ident),* $(,)?) => {
        pub fn trials() -> Vec<libtest_mimic::Trial> {
            vec![$(crate::trial(concat!(module_path!(), "::", stringify!($test)), $test)),*]
        }
    };
}

mod bls;
mod hash;
mod schnorr;
mod sr25519;
mod vectors;
mod vrf;

use libtest_mimic::{Arguments, Trial};

fn main() -> std::process::ExitCode {
    let missing = !vectors::folder().is_dir();
    let vectors = vectors::trials().into_iter().map(|trial| trial.with_ignored_flag(missing)).collect();
    let trials = [bls::trials(), hash::trials(), schnorr::trials(), sr25519::trials(), vectors, vrf::trials()];
    libtest_mimic::run(&Arguments::from_args(), trials.into_iter().flatten().collect()).exit_code()
}

fn trial(path: &str, test: fn()) -> Trial {
    Trial::test(path.trim_start_matches("crypto::"), move || {
        test();
        Ok(())
    })
}
