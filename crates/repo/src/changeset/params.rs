//! A request's parameters as one JSON object, whether they came as JSON or as a form.

use serde_json::{Map, Value as Json};

const DEEPEST_FORM_NAME: usize = 32;

/// Takes an object or a list of name and value pairs, and nests a form's names: `a[b]`, `a[0][b]`, `a[]`.
pub(super) fn normalize(params: Json) -> Option<Map<String, Json>> {
    let pairs: Vec<(String, Json)> = match params {
        Json::Object(members) if !members.keys().any(|name| name.ends_with(']')) => return Some(members),
        Json::Object(members) => members.into_iter().collect(),
        pairs @ Json::Array(_) => serde_json::from_value(pairs).ok()?,
        _ => return None,
    };
    let mut root = Json::Object(Map::new());
    for (name, value) in pairs {
        *place(&mut root, &name)? = value;
    }
    serde_json::from_value(root).ok()
}

/// The place that a form's name stands for, or `None` if it contradicts an earlier name or nests too deeply.
fn place<'a>(root: &'a mut Json, name: &str) -> Option<&'a mut Json> {
    let steps: Vec<&str> = match name.strip_suffix(']').and_then(|name| name.split_once('[')) {
        Some((first, rest)) => [first].into_iter().chain(rest.split("][")).collect(),
        None => vec![name],
    };
    if steps.len() > DEEPEST_FORM_NAME {
        return None;
    }
    steps.into_iter().enumerate().try_fold(root, |place, (at, step)| {
        let appends = at > 0 && step.is_empty();
        // A form sends an empty hidden field first, so that a list with nothing ticked still arrives.
        if place.is_null() || place.as_str() == Some("") {
            *place = if appends { Json::Array(Vec::new()) } else { Json::Object(Map::new()) };
        }
        if appends {
            Some(place.as_array_mut()?.push_mut(Json::Null))
        } else {
            Some(place.as_object_mut()?.entry(step).or_insert(Json::Null))
        }
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn form_names_nest() {
        let form = json!([
            ["a", "0"],
            ["a", "1"],
            ["t", ""],
            ["t[]", "x"],
            ["t[]", "y"],
            ["p[0][q]", "z"],
            ["]", "!"]
        ]);
        let nested = json!({"a": "1", "t": ["x", "y"], "p": {"0": {"q": "z"}}, "]": "!"});
        assert_eq!(normalize(form).map(Json::Object), Some(nested));
    }

    #[test]
    fn contradictory_and_bottomless_names_are_refused() {
        assert_eq!(normalize(json!([["a", "1"], ["a[b]", "2"]])), None);
        assert_eq!(normalize(json!([[format!("a{}", "[b]".repeat(100_000)), "2"]])), None);
        assert_eq!(normalize(json!([1, 2])), None);
    }
}
