//! Casting and validating, which need no database.

use std::collections::HashMap;
use std::ops::Bound;

use quoin::bigdecimal::BigDecimal;
use quoin::chrono::NaiveDate;
use quoin::regex::Regex;

use super::codes;
use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
enum Role {
    Reader,
    ChiefEditor,
}

#[derive(Clone, Debug, PartialEq, Embedded)]
struct Phone {
    #[quoin(key)]
    label: String,
    number: String,
    #[quoin(default = false)]
    verified: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Model)]
#[quoin(table = "members")]
struct Member {
    name: Option<String>,
    age: Option<i32>,
    score: Option<f64>,
    balance: Option<BigDecimal>,
    born: Option<NaiveDate>,
    role: Option<Role>,
    #[quoin(default = false)]
    admin: bool,
    tags: Vec<String>,
    main: Option<Phone>,
    phones: Vec<Phone>,
    #[quoin(virtual)]
    password: Option<String>,
}

fn cast(params: &impl serde::Serialize) -> Changeset<Member> {
    use Member as M;
    Changeset::new().cast(
        params,
        (M::NAME, M::AGE, M::SCORE, M::BALANCE, M::BORN, M::ROLE, M::TAGS, M::MAIN, M::PASSWORD),
    )
}

fn phone(label: &str, number: &str, verified: bool) -> Phone {
    Phone { label: label.into(), number: number.into(), verified }
}

fn cast_phone(phone: Changeset<Phone>, params: &serde_json::Value) -> Changeset<Phone> {
    phone.cast(params, (Phone::LABEL, Phone::NUMBER)).validate_length(Phone::NUMBER, 3..)
}

#[test]
fn json_and_form_strings_cast_to_the_same_row() {
    let from_json = cast(&json!({
        "name": "007", "age": 36, "balance": 1.10, "born": "1990-01-31", "role": "chief_editor", "score": null,
        "tags": ["a", "b"], "main": {"label": "home", "number": "1", "verified": true},
    }));
    let from_form = cast(&[
        ("name", "007"),
        ("age", " 36"),
        ("balance", "1.10"),
        ("born", "1990-01-31"),
        ("role", "chief_editor"),
        ("score", ""),
        ("tags[]", "a"),
        ("tags[]", "b"),
        ("main[label]", "home"),
        ("main[number]", "1"),
        ("main[verified]", "on"),
    ]);
    let expected = Member {
        name: Some("007".into()),
        age: Some(36),
        balance: "1.1".parse().ok(),
        born: NaiveDate::from_ymd_opt(1990, 1, 31),
        role: Some(Role::ChiefEditor),
        tags: vec!["a".into(), "b".into()],
        main: Some(phone("home", "1", true)),
        ..Member::default()
    };
    assert_eq!(from_json.apply().unwrap(), expected);
    assert_eq!(from_form.apply().unwrap(), expected);
}

#[test]
fn only_allowed_fields_are_cast() {
    let member =
        cast(&HashMap::from([("name", "Eve"), ("admin", "true"), ("nonsense", "1")])).apply().unwrap();
    assert_eq!((member.name.as_deref(), member.admin), (Some("Eve"), false));
}

#[test]
fn every_value_that_does_not_fit_is_an_error_on_its_field() {
    let params = json!({
        "name": {"$ne": null}, "age": 3_000_000_000_i64, "score": "NaN", "balance": "1e999999999", "born": "31/01/1990",
        "role": "boss", "tags": ["a", 1, "\u{0}"], "main": {"label": "home"},
    });
    let expected = [
        "name:cast",
        "age:cast",
        "score:cast",
        "balance:cast",
        "born:cast",
        "role:inclusion",
        "tags.1:cast",
        "tags.2:cast",
        "main.number:required",
    ];
    assert_eq!(codes(cast(&params).validate_required(Member::NAME).errors()), expected);
    assert_eq!(codes(cast(&json!({"age": 1.5, "tags": null})).errors()), ["age:cast", "tags:required"]);
    assert_eq!(codes(cast(&json!("text")).errors()), ["params:cast"]);
}

#[test]
fn change_skips_an_equal_value_and_put_does_not() {
    let member = Member { age: Some(36), ..Member::default() };
    let same = Changeset::of(&member).change(Member::AGE, 37).change(Member::AGE, 36);
    assert_eq!(
        (same.has_changes(), same.get(Member::AGE), same.get_change(Member::AGE)),
        (false, Some(36), None)
    );
    let forced = same.put(Member::AGE, 36);
    assert_eq!((forced.has_changes(), forced.get_change(Member::AGE)), (true, Some(Some(36))));
    let cleared = forced.change(Member::AGE, None);
    assert_eq!((cleared.get(Member::AGE), cleared.get_change(Member::AGE)), (None, Some(None)));
    assert!(!cleared.discard(Member::AGE).change(Member::PASSWORD, "x").has_changes());
}

#[test]
fn each_rule_passes_at_its_bound_and_fails_past_it() {
    let validate = |params| {
        cast(&params)
            .validate_required((Member::NAME, Member::BORN))
            .validate_length(Member::NAME, 2..=3)
            .validate_length(Member::TAGS, ..2)
            .validate_format(Member::NAME, &Regex::new(r"^\p{Lu}").unwrap())
            .validate_exclusion(Member::NAME, ["root"])
            .validate_number(Member::AGE, 18..130)
            .validate_number(Member::SCORE, (Bound::Excluded(0.0), Bound::Included(1.0)))
            .validate_inclusion(Member::ROLE, [Role::Reader])
            .validate_confirmation(Member::PASSWORD)
            .validate(Member::AGE, "even", |age| if age % 2 == 0 { Ok(()) } else { Err("must be even") })
    };
    let good = validate(json!({
        "name": "Åsé", "born": "1990-01-31", "tags": ["a"], "age": 18, "score": 1, "role": "reader",
        "password": "x", "password_confirmation": "x",
    }));
    assert_eq!(good.errors(), []);
    let bad = validate(json!({
        "name": "root", "born": " ", "tags": ["a", "b"], "age": 17, "score": 0, "role": "chief_editor",
        "password": "x", "password_confirmation": "y",
    }));
    let expected = [
        "born:required",
        "name:length",
        "tags:length",
        "name:format",
        "name:exclusion",
        "age:number",
        "score:number",
        "role:inclusion",
        "password_confirmation:confirmation",
        "age:even",
    ];
    assert_eq!(codes(bad.errors()), expected);
    let high =
        validate(json!({"name": "A", "born": "1990-01-31", "age": 130, "score": 1.5, "password": "x"}));
    assert_eq!(
        codes(high.errors()),
        ["name:length", "age:number", "score:number", "password_confirmation:required"]
    );
}

#[test]
fn only_required_judges_a_field_that_did_not_change() {
    let stored = Member { name: Some(" ".into()), age: Some(1), ..Member::default() };
    let changeset = Changeset::of(stored).validate_number(Member::AGE, 18..).validate_required(Member::NAME);
    assert_eq!(codes(changeset.errors()), ["name:required"]);
}

#[test]
fn errors_serialize_for_an_api() {
    let changeset = cast(&json!({"age": 1})).validate_number(Member::AGE, 18..).add_error(
        Member::NAME,
        "banned",
        "is banned",
    );
    let error = changeset.apply().unwrap_err();
    assert_eq!(error.to_string(), "`age` must be at least 18; `name` is banned");
    let expected = json!([
        {"field": "age", "code": "number", "message": "must be at least 18", "params": {"min": 18}},
        {"field": "name", "code": "banned", "message": "is banned"},
    ]);
    assert_eq!(json!(error.field_errors()), expected);
}

#[test]
fn one_embed_is_changed_in_place_or_cleared() {
    let member = Member { main: Some(phone("home", "111", true)), ..Member::default() };
    let with =
        |main| Changeset::of(&member).cast(&json!({"main": main}), ()).cast_embed(Member::MAIN, cast_phone);
    assert_eq!(
        with(json!({"number": "222", "verified": false})).apply().unwrap().main,
        Some(phone("home", "222", true))
    );
    assert!(!with(json!({"number": "111"})).has_changes());
    assert_eq!(with(json!(null)).apply().unwrap().main, None);
    assert_eq!(codes(with(json!({"number": "2"})).errors()), ["main.number:length"]);
    assert_eq!(codes(with(json!([1])).errors()), ["main:cast"]);
}

#[test]
fn a_list_of_embeds_is_replaced_and_matched_by_key() {
    let member =
        Member { phones: vec![phone("home", "111", true), phone("fax", "000", true)], ..Member::default() };
    let with = |params| Changeset::of(&member).cast(&params, ()).cast_embed(Member::PHONES, cast_phone);
    let form = json!({"phones[10][label]": "home", "phones[2][label]": "work", "phones[2][number]": "333"});
    assert_eq!(with(form).apply().unwrap().phones, [phone("work", "333", false), phone("home", "111", true)]);
    assert_eq!(
        codes(with(json!({"phones": [{"label": "fax"}, {"label": "new"}]})).errors()),
        ["phones.1.number:required"]
    );
    assert!(!with(json!({})).has_changes());
}
