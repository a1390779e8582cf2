//! Reading the text files that people write, however their editor saved them.

use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::de::DeserializeOwned;

use crate::{Error, ErrorKind, Place, Result, did_you_mean};

/// A decoded file whose lines end in `\n`, which can name the line of any offset.
#[derive(Clone)]
pub struct TextFile {
    path: PathBuf,
    text: String,
}

impl TextFile {
    /// Reads a file in UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|error| Error::io("read", path, error))?;
        Self::decode(path, &bytes)
    }

    /// Decodes the bytes of the file at `path`.
    pub fn decode(path: impl Into<PathBuf>, bytes: &[u8]) -> Result<Self> {
        let path = path.into();
        let encoding = match (marked_encoding(bytes), str::from_utf8(bytes)) {
            (Some(marked), _) => marked,
            (None, Ok(_)) => UTF_8,
            (None, Err(_)) if reads_as_western(bytes) => WINDOWS_1252,
            (None, Err(error)) => {
                let line = bytes.iter().take(error.valid_up_to()).filter(|&&byte| byte == b'\n').count() + 1;
                let error = Error::new(
                    ErrorKind::Io,
                    "this line is not UTF-8, and the file is not Windows-1252 either",
                );
                return Err(error.with_hint("save it as UTF-8").at(Place::new(path).with_line(line)));
            }
        };
        let (text, malformed) = encoding.decode_with_bom_removal(bytes);
        if malformed || text.contains('\0') {
            let message = format!("the file is not {} text", encoding.name());
            return Err(Error::new(ErrorKind::Io, message)
                .with_hint("save it as UTF-8")
                .at(Place::new(path)));
        }
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        Ok(Self { path, text })
    }

    /// Where the file is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file's text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The line that holds the byte at `offset` of [`text`](Self::text).
    pub fn place(&self, offset: usize) -> Place {
        let line = self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1;
        Place::new(&self.path).with_line(line)
    }

    /// Parses the file as TOML. A fault is an error of `kind` that names the line.
    pub fn toml<T: DeserializeOwned>(&self, kind: ErrorKind) -> Result<T> {
        toml::from_str(&self.text).map_err(|error| self.toml_error(kind, &error))
    }

    /// A fault in the file's TOML, as an error of `kind` that names the line.
    #[doc(hidden)]
    pub fn toml_error(&self, kind: ErrorKind, fault: &toml::de::Error) -> Error {
        // Only the message is kept: the full error quotes the line, which may hold a password.
        let error = with_nearest_word(kind, fault.message().trim());
        let Some(span) = fault.span() else { return error.at(Place::new(&self.path)) };
        let place = self.place(span.start);
        let start = self.text.get(..span.start).and_then(|before| before.rfind('\n')).map_or(0, |at| at + 1);
        let line = self.text[start..].lines().next().unwrap_or_default();
        match line.chars().find(|c| !c.is_ascii() && c.is_whitespace()) {
            Some(space) if error.hint().is_none() => error.at(place).with_hint(format!(
                "the line holds U+{:04X}, which only looks like a space: outside quotes, type a plain one",
                u32::from(space)
            )),
            _ => error.at(place),
        }
    }
}

impl std::fmt::Debug for TextFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TextFile").field("path", &self.path).finish_non_exhaustive()
    }
}

/// A path in which a leading `~` stands for the home folder, as in a shell.
pub fn expand_home(path: &str) -> PathBuf {
    match (Path::new(path).strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.into(),
    }
}

/// The encoding that a file's first bytes give away: by a byte-order mark, or by the zeros of UTF-16.
pub fn marked_encoding(start: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(start) {
        return Some(encoding);
    }
    let start = &start[..start.len().min(512)];
    let zeros = |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if odd > start.len() / 8 && odd > even * 4 => Some(UTF_16LE),
        (even, odd) if even > start.len() / 8 && even > odd * 4 => Some(UTF_16BE),
        _ => None,
    }
}

/// Western text has its accents one or two at a time. Longer runs are another script's code page, and
/// well-formed UTF-8 beside a stray byte is a damaged file.
fn reads_as_western(bytes: &[u8]) -> bool {
    bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii())
        && bytes.split(u8::is_ascii).all(|run| run.len() < 4)
}

/// Turns serde's "unknown field `a`, expected one of `b`, `c`" into a suggestion.
fn with_nearest_word(kind: ErrorKind, message: &str) -> Error {
    let what = [("unknown field", "key"), ("unknown variant", "value")];
    let what = what.iter().find(|(start, _)| message.starts_with(start));
    let mut words = message.split('`').skip(1).step_by(2);
    match (what, words.next()) {
        (Some((_, what)), Some(unknown)) => {
            Error::new(kind, format!("unknown {what} `{unknown}`")).with_hint(did_you_mean(unknown, words))
        }
        _ => Error::new(kind, message),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let windows = "a = \"é\"\r\nb = 1\r\n";
        let little: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            [b"\xef\xbb\xbf", windows.as_bytes()].concat(),
            [&b"\xff\xfe"[..], &little].concat(),
            little,
            big,
            b"a = \"\xe9\"\rb = 1\r".to_vec(),
        ] {
            assert_eq!(TextFile::decode("f", &bytes).unwrap().text(), "a = \"é\"\nb = 1\n");
        }
    }

    #[test]
    fn damaged_utf8_and_other_code_pages_are_refused() {
        for bytes in [&b"a = 'Z\xc3\xbcrich'\nb = '\xe9'"[..], b"\nb = '\xcc\xee\xf1\xea\xe2\xe0'"] {
            let error = TextFile::decode("f", bytes).unwrap_err();
            assert!(error.to_string().starts_with("f:2: this line is not UTF-8"), "{error}");
        }
    }

    #[test]
    fn an_unknown_key_gets_its_line_and_the_nearest_key() {
        #[derive(Debug, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct File {
            #[serde(rename = "table")]
            _table: String,
        }
        let file = TextFile::decode("f.toml", b"\ntabel = 'secret'").unwrap();
        let error = file.toml::<File>(ErrorKind::Config).unwrap_err();
        assert_eq!(error.to_string(), "f.toml:2: unknown key `tabel`; did you mean `table`?");
    }

    #[test]
    fn a_space_copied_from_a_web_page_is_named() {
        let file = TextFile::decode("f.toml", "a = 1\nb\u{a0}= 2".as_bytes()).unwrap();
        let error = file.toml::<toml::Table>(ErrorKind::Config).unwrap_err().to_string();
        assert!(error.starts_with("f.toml:2: ") && error.contains("U+00A0"), "{error}");
    }

    proptest! {
        #[test]
        fn any_bytes_are_refused_or_give_text_with_plain_line_ends(
            mark in prop::sample::select(vec![vec![], vec![0xef_u8, 0xbb, 0xbf], vec![0xff, 0xfe], vec![0xfe, 0xff]]),
            bytes in prop::collection::vec(prop_oneof![any::<u8>(), 0_u8..14], 0..12),
        ) {
            match TextFile::decode("f", &[mark, bytes].concat()) {
                Ok(file) => prop_assert!(!file.text().contains(['\r', '\0'])),
                Err(error) => prop_assert!(error.place().is_some(), "{}", error),
            }
        }

        #[test]
        fn any_text_behind_a_byte_order_mark_is_read_as_given(text in r"[^\x00\r\x1a\x{feff}]{0,12}") {
            let marked = format!("\u{feff}{text}");
            let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [marked.into_bytes(), little, big] {
                let file = TextFile::decode("f", &bytes).unwrap();
                prop_assert_eq!(file.text(), text.as_str());
            }
        }
    }
}
