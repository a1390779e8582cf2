//! Matching the names that people write to those that a database has.

/// A name's letters and digits in lower case, so that `Full Name` and `fullName` both give `fullname`.
fn essence(name: &str) -> impl Iterator<Item = char> {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
}

/// Whether two names differ only in case, spaces and punctuation.
pub(crate) fn alike(a: &str, b: &str) -> bool {
    a == b || (essence(a).next().is_some() && essence(a).eq(essence(b)))
}

/// The item with exactly this name, or else the only one with a name like it.
pub(crate) fn find<'a, T>(written: &str, items: &'a [T], name: impl Fn(&T) -> &str) -> Option<&'a T> {
    items.iter().find(|item| name(item) == written).or_else(|| {
        let mut near = items.iter().filter(|item| alike(name(item), written));
        near.next().filter(|_| near.next().is_none())
    })
}

/// Text from a file, cut short and made safe to print.
pub(crate) fn shown(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut shown = String::new();
    for c in text.chars().take(LONGEST) {
        match c {
            '"' | '\'' | '\\' => shown.push(c),
            _ => shown.extend(c.escape_debug()),
        }
    }
    if text.chars().nth(LONGEST).is_some() {
        shown.push('…');
    }
    shown
}
