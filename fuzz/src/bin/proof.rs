#![no_main]

use albatross_fuzz::Target;

libfuzzer_sys::fuzz_target!(init: Target::Proof.write_samples(), |bytes: &[u8]| Target::Proof.run(bytes));
