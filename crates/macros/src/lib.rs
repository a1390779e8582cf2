//! Quoin's derive macros. Applications get them from the `quoin` crate, through which their code finds all
//! that it calls.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod association;
mod embedded;
mod field;
mod fields;
mod input;
mod model;
mod row;
mod scalar;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

fn derive(
    input: TokenStream,
    expand: fn(&DeriveInput) -> syn::Result<proc_macro2::TokenStream>,
) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let expanded = input::refuse_generics(&input).and_then(|()| expand(&input));
    expanded.unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Makes a struct stand for a table's rows, with a typed constant for each field: `email` gives `EMAIL`.
///
/// | on the struct | meaning |
/// | --- | --- |
/// | `table = "users"` | the table; required |
/// | `prefix = "crm"` | its schema, database or dataset |
/// | `timestamps` | the fields `inserted_at` and `updated_at` are automatic |
///
/// | on a field | meaning |
/// | --- | --- |
/// | `key` | it is the key, or part of it |
/// | `auto` | a row that leaves it out gets a fresh one |
/// | `rename = "name"` | the column's name |
/// | `default = EXPR` | its value in a new row |
/// | `default` | a new row may leave it to the column's default |
/// | `inserted_at`, `updated_at` | it is an automatic timestamp |
/// | `version` | it counts writes, for optimistic locking |
/// | `virtual` | changesets can set it, but it is not stored |
/// | `skip` | Quoin ignores it, and fills it with `Default` |
/// | `redact` | it stays out of errors in reading it and of `Debug`, which this derive then implements |
///
/// | on an association | meaning |
/// | --- | --- |
/// | `foreign_key = field` | `FIELD_id` here for `BelongsTo`, and `STRUCT_id` there for `HasOne` and `HasMany`, unless given |
/// | `references = field` | the key, unless given; both take `(a, b)` for several fields |
/// | `join_table = "posts_tags"` | the table of a `ManyToMany`; required |
/// | `join_keys("post_id", "tag_id")` | its columns; each `STRUCT_id` unless given |
/// | `through(User::POSTS, Post::COMMENTS)` | the associations that a `HasOne` or `HasMany` follows |
#[proc_macro_derive(Model, attributes(quoin))]
pub fn derive_model(input: TokenStream) -> TokenStream {
    derive(input, model::expand)
}

/// Lets a struct, or a `Vec` of them, be stored inside one column. Its fields take the attributes of a
/// [`Model`]'s, except for timestamps, `version` and associations.
#[proc_macro_derive(Embedded, attributes(quoin))]
pub fn derive_embedded(input: TokenStream) -> TokenStream {
    derive(input, embedded::expand)
}

/// Makes a struct with some of a model's fields, named by `#[quoin(of = User)]`, to read or to insert.
#[proc_macro_derive(Partial, attributes(quoin))]
pub fn derive_partial(input: TokenStream) -> TokenStream {
    derive(input, row::expand_partial)
}

/// Reads a struct from any query's columns by name. A field takes `#[quoin(rename = "name")]`.
#[proc_macro_derive(FromRow, attributes(quoin))]
pub fn derive_from_row(input: TokenStream) -> TokenStream {
    derive(input, row::expand_from_row)
}

/// Stores a fieldless enum as each variant's name in snake case, or as its `#[quoin(rename = "name")]`. With
/// `#[quoin(int)]` on the enum, it is stored as each variant's discriminant.
#[proc_macro_derive(Enum, attributes(quoin))]
pub fn derive_enum(input: TokenStream) -> TokenStream {
    derive(input, scalar::expand_enum)
}

/// Stores a tuple struct of one field as that field.
#[proc_macro_derive(Newtype)]
pub fn derive_newtype(input: TokenStream) -> TokenStream {
    derive(input, scalar::expand_newtype)
}
