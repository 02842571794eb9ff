#![no_main]

use albatross_fuzz::Target;

libfuzzer_sys::fuzz_target!(init: Target::Overlay.write_samples(), |bytes: &[u8]| Target::Overlay.run(bytes));
