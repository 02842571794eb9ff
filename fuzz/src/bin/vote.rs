#![no_main]

use albatross_fuzz::Target;

libfuzzer_sys::fuzz_target!(init: Target::Vote.write_samples(), |bytes: &[u8]| Target::Vote.run(bytes));
