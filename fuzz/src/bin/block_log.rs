#![no_main]

use albatross_fuzz::Target;

libfuzzer_sys::fuzz_target!(init: Target::BlockLog.write_samples(), |bytes: &[u8]| Target::BlockLog.run(bytes));
