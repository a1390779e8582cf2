//! GeoJSON geometries, which is how MongoDB exports a geography.

use quoin_core::{Result, Type, Value};
use serde_json::Value as Json;

/// `None` if the object is not a geometry.
pub(super) fn read(geometry: &Json) -> Option<Result<Value>> {
    wkt(geometry).map(|text| Value::parse(&text, &Type::Geography))
}

fn wkt(geometry: &Json) -> Option<String> {
    let kind = geometry.get("type")?.as_str()?;
    let body = match kind {
        "GeometryCollection" => bracketed(geometry.get("geometries")?.as_array()?.iter().map(wkt))?,
        "Point" => bracketed([coordinates(geometry.get("coordinates")?)].into_iter())?,
        _ => coordinates(geometry.get("coordinates")?)?,
    };
    Some(format!("{} {body}", kind.to_uppercase()))
}

fn coordinates(list: &Json) -> Option<String> {
    match list.as_array()?.as_slice() {
        [Json::Number(longitude), Json::Number(latitude)] => Some(format!("{longitude} {latitude}")),
        lists => bracketed(lists.iter().map(coordinates)),
    }
}

fn bracketed(items: impl Iterator<Item = Option<String>>) -> Option<String> {
    let items = items.collect::<Option<Vec<_>>>()?;
    Some(if items.is_empty() { "EMPTY".into() } else { format!("({})", items.join(",")) })
}
