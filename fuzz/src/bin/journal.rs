#![no_main]

use albatross_fuzz::Target;

libfuzzer_sys::fuzz_target!(init: Target::Journal.write_samples(), |bytes: &[u8]| Target::Journal.run(bytes));
