//! Finding two rows with one key, among any number of rows, in constant memory.
//!
//! An upsert would let the second overwrite the first without a word, and not every backend enforces keys.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fmt::Write as _;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use quoin_core::Value;

/// A source's index among those of its table, and a line in it.
pub(super) type Position = (usize, usize);

/// 128 bits of the key's hash, then the row's position.
type Entry = [u64; 4];

const ENTRY_BYTES: usize = size_of::<Entry>();
const ENTRIES_IN_MEMORY: usize = 1 << 18;
const ENTRIES_PER_READ: usize = 256;

/// The keys met so far. Those that do not fit in memory wait in a temporary file, in sorted runs.
pub(super) struct Keys {
    hashers: [RandomState; 2],
    text: String,
    entries: Vec<Entry>,
    capacity: usize,
    file: Option<File>,
    /// The bytes of the file that each run takes up.
    runs: Vec<Range<u64>>,
}

impl Keys {
    pub(super) fn new() -> Self {
        Self {
            hashers: Default::default(),
            text: String::new(),
            entries: Vec::new(),
            capacity: ENTRIES_IN_MEMORY,
            file: None,
            runs: Vec::new(),
        }
    }

    pub(super) fn add<'a>(
        &mut self,
        key: impl Iterator<Item = &'a Value>,
        (source, line): Position,
    ) -> io::Result<()> {
        self.text.clear();
        for value in key {
            let start = self.text.len();
            write!(self.text, "{value}").map_err(io::Error::other)?;
            // The length keeps ("a", "bc") apart from ("ab", "c").
            let length = self.text.len() - start;
            write!(self.text, ":{length};").map_err(io::Error::other)?;
        }
        let [high, low] = self.hashers.each_ref().map(|hasher| hasher.hash_one(&self.text));
        self.entries.push([high, low, source as u64, line as u64]);
        if self.entries.len() < self.capacity { Ok(()) } else { self.spill() }
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = self.file.take().map_or_else(tempfile::tempfile, Ok)?;
        let mut out = BufWriter::new(self.file.insert(file));
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + (self.entries.len() * ENTRY_BYTES) as u64);
        self.entries.sort_unstable();
        self.entries
            .drain(..)
            .try_for_each(|entry| out.write_all(entry.map(u64::to_ne_bytes).as_flattened()))?;
        out.flush()
    }

    /// The first row that repeats a key, after the row that had it before.
    pub(super) fn first_repeat(mut self) -> io::Result<Option<(Position, Position)>> {
        self.entries.sort_unstable_by(|a, b| b.cmp(a));
        let mut runs: Vec<Run> =
            self.runs.into_iter().map(|unread| Run { unread, read: Vec::new() }).collect();
        runs.push(Run { unread: 0..0, read: self.entries });
        let mut heads = BinaryHeap::new();
        for (at, run) in runs.iter_mut().enumerate() {
            heads.extend(run.pop(self.file.as_ref())?.map(|entry| Reverse((entry, at))));
        }
        let position = |[_, _, source, line]: Entry| (source as usize, line as usize);
        let (mut previous, mut repeat): (Option<Entry>, Option<(Position, Position)>) = (None, None);
        while let Some(Reverse((entry, at))) = heads.pop() {
            if let Some(earlier) = previous.replace(entry).filter(|earlier| earlier[..2] == entry[..2])
                && repeat.is_none_or(|(_, later)| position(entry) < later)
            {
                repeat = Some((position(earlier), position(entry)));
            }
            heads.extend(runs[at].pop(self.file.as_ref())?.map(|entry| Reverse((entry, at))));
        }
        Ok(repeat)
    }
}

struct Run {
    unread: Range<u64>,
    /// The least entry last.
    read: Vec<Entry>,
}

impl Run {
    fn pop(&mut self, file: Option<&File>) -> io::Result<Option<Entry>> {
        if let Some(mut file) = file.filter(|_| self.read.is_empty() && !self.unread.is_empty()) {
            let length = (self.unread.end - self.unread.start).min((ENTRIES_PER_READ * ENTRY_BYTES) as u64);
            let mut bytes = vec![0; length as usize];
            file.seek(SeekFrom::Start(self.unread.start))?;
            file.read_exact(&mut bytes)?;
            self.unread.start += length;
            let entries = bytes.as_chunks::<8>().0.as_chunks::<4>().0;
            self.read.extend(entries.iter().rev().map(|words| words.map(u64::from_ne_bytes)));
        }
        Ok(self.read.pop())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_repeat(capacity: usize, keys: impl IntoIterator<Item = i64>) -> Option<(Position, Position)> {
        let mut log = Keys { capacity, ..Keys::new() };
        for (line, key) in keys.into_iter().enumerate() {
            log.add([&Value::Int(key)].into_iter(), (0, line)).unwrap();
            assert!(log.entries.len() < capacity);
        }
        log.first_repeat().unwrap()
    }

    #[test]
    fn the_first_repeat_is_found_in_memory_and_across_runs_on_disk() {
        for capacity in [7, 300, 10_000] {
            assert_eq!(first_repeat(capacity, 0..1000), None);
            assert_eq!(first_repeat(capacity, (0..1000).chain([299, 3, 299])), Some(((0, 299), (0, 1000))));
        }
    }

    #[test]
    fn the_parts_of_a_key_do_not_run_together() {
        let mut log = Keys::new();
        for (line, key) in [["a", "bc"], ["ab", "c"]].into_iter().enumerate() {
            log.add(key.map(Value::from).iter(), (0, line)).unwrap();
        }
        assert_eq!(log.first_repeat().unwrap(), None);
    }
}
