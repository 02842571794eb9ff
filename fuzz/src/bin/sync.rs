#![no_main]

use albatross_fuzz::Target;

libfuzzer_sys::fuzz_target!(init: Target::Sync.write_samples(), |bytes: &[u8]| Target::Sync.run(bytes));
