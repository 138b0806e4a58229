#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| mayday_fuzz::plans(bytes));
