//! Feeds libFuzzer's inputs to the parser that `SNLM_PARSER` names.
#![no_main]

use std::sync::LazyLock;

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("SNLM_PARSER").expect("SNLM_PARSER is set"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| drop(snlm_video::fuzz::parse(&PARSER, bytes)));
