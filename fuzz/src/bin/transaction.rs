#![no_main]

use albatross_fuzz::Target;

libfuzzer_sys::fuzz_target!(init: Target::Transaction.write_samples(), |bytes: &[u8]| Target::Transaction.run(bytes));
