#![no_main]

use albatross_fuzz::Target;

libfuzzer_sys::fuzz_target!(init: Target::Block.write_samples(), |bytes: &[u8]| Target::Block.run(bytes));
