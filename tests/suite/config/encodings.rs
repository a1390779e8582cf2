//! `quoin.toml` and `.env` as other editors and systems save them.

use super::{load, refusal, settings};
use crate::support::*;

fn saved_every_way(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{feff}{windows}");
    vec![
        text.into(),
        text.replace('\n', "\r").into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
        windows.chars().map(|c| u8::try_from(c).unwrap()).collect(),
    ]
}

#[test]
fn every_encoding_and_line_end_gives_the_same_settings() -> TestResult {
    let configs = saved_every_way("[repos.main]\nadapter = 'memory'\nlabel = 'café ${Q_CITY}'\n");
    for (config, dotenv) in configs.into_iter().zip(saved_every_way("Q_CITY=Zürich\nQ_OTHER=1\n")) {
        let project = Project::new();
        project.write("quoin.toml", config);
        project.write(".env", dotenv);
        assert_eq!(settings(&load(&project)?)?.get("label"), Some("café Zürich"));
    }
    Ok(())
}

#[test]
fn every_encoding_and_line_end_gives_the_same_line_number() {
    for config in saved_every_way("# café\n[repos.main]\nadapter = 'memory'\nlable = 1\n") {
        let project = Project::new();
        project.write("quoin.toml", config);
        assert_eq!(refusal(&project), "quoin.toml:4: unknown key `lable`; did you mean `label`?");
    }
}

#[test]
fn a_file_that_is_not_text_is_refused() {
    let project = Project::new();
    project.write("quoin.toml", b"PK\x03\x04\0\0\0\0\xff\xfe");
    assert!(refusal(&project).contains("save it as UTF-8"));
}
