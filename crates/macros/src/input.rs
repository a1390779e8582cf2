//! Reading the item that a derive is given.

use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::{Attribute, Data, DeriveInput, Error, Ident, LitStr, Result};

pub(crate) fn refuse_generics(input: &DeriveInput) -> Result<()> {
    match input.generics.params.is_empty() {
        true => Ok(()),
        false => Err(Error::new_spanned(&input.generics, "a stored type cannot have generic parameters")),
    }
}

pub(crate) fn named_fields<'a>(
    input: &'a DeriveInput,
    derive: &str,
) -> Result<Vec<(&'a Ident, &'a syn::Field)>> {
    let fields = match &input.data {
        Data::Struct(data) => {
            data.fields.iter().filter_map(|field| Some((field.ident.as_ref()?, field))).collect()
        }
        _ => Vec::new(),
    };
    match fields.is_empty() {
        true => Err(Error::new(input.ident.span(), format!("`{derive}` needs a struct with named fields"))),
        false => Ok(fields),
    }
}

/// Calls `read` on each option in `#[quoin(…)]`, refusing one that is repeated or not among `valid`.
pub(crate) fn options(
    attributes: &[Attribute],
    valid: &[&str],
    mut read: impl FnMut(&str, &ParseNestedMeta) -> Result<()>,
) -> Result<()> {
    let mut seen = Vec::new();
    attributes.iter().filter(|attribute| attribute.path().is_ident("quoin")).try_for_each(|attribute| {
        attribute.parse_nested_meta(|option| {
            let name = option.path.get_ident().map(Ident::to_string).unwrap_or_default();
            if !valid.contains(&name.as_str()) {
                return Err(option.error(match valid {
                    [] => format!("unknown option `{name}`; there are none here"),
                    _ => format!("unknown option `{name}`; expected `{}`", valid.join("`, `")),
                }));
            }
            if seen.contains(&name) {
                return Err(option.error(format!("`{name}` is given twice")));
            }
            read(&name, &option)?;
            seen.push(name);
            Ok(())
        })
    })
}

/// The text of `option = "text"`.
pub(crate) fn text(option: &ParseNestedMeta) -> Result<String> {
    let text: LitStr = option.value()?.parse()?;
    if text.value().is_empty() {
        Err(Error::new(text.span(), "a name cannot be empty"))
    } else {
        Ok(text.value())
    }
}

pub(crate) fn name_of(ident: &Ident) -> String {
    ident.unraw().to_string()
}

/// The constant that stands for a field.
pub(crate) fn constant(field: &Ident) -> Ident {
    Ident::new(&name_of(field).to_uppercase(), field.span())
}

/// `HTTPRequest` becomes `http_request`.
pub(crate) fn snake_case(ident: &Ident) -> String {
    let letters: Vec<char> = name_of(ident).chars().collect();
    let mut snake = String::new();
    for (at, letter) in letters.iter().enumerate() {
        let before = at.checked_sub(1).map(|at| letters[at]).filter(|&before| before != '_');
        let lower_follows = letters.get(at + 1).is_some_and(|after| after.is_lowercase());
        if letter.is_uppercase() && before.is_some_and(|before| !before.is_uppercase() || lower_follows) {
            snake.push('_');
        }
        snake.extend(letter.to_lowercase());
    }
    snake
}

/// Refuses the second of two items with the same stored name.
pub(crate) fn refuse_repeats<'a>(named: impl IntoIterator<Item = (&'a Ident, &'a str)>) -> Result<()> {
    let mut seen = std::collections::HashMap::new();
    named.into_iter().try_for_each(|(ident, name)| match seen.insert(name, ident) {
        Some(first) => Err(Error::new(ident.span(), format!("`{first}` is stored as `{name}` already"))),
        None => Ok(()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_split_at_capitals() {
        for (name, snake) in
            [("User", "user"), ("HTTPRequest", "http_request"), ("Utf8Text", "utf8_text"), ("A_B", "a_b")]
        {
            assert_eq!(snake_case(&Ident::new(name, proc_macro2::Span::call_site())), snake);
        }
    }
}
