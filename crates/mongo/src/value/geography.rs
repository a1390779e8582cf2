//! Shapes as GeoJSON, which a `2dsphere` index reads.

use std::str::FromStr;

use mongodb::bson::{Bson, Document, RawDocument, doc};
use quoin_core::{Error, Geography, Result};
use wkt::Wkt;
use wkt::types::{Coord, LineString, Point, Polygon};

use crate::error::unreadable;

pub(super) fn to_geojson(shape: &Geography) -> Result<Document> {
    Wkt::<f64>::from_str(shape.as_wkt()).map(|shape| geometry(&shape)).map_err(Error::invalid)
}

fn geometry(shape: &Wkt<f64>) -> Document {
    let position = |coord: &Coord<f64>| Bson::from(vec![coord.x, coord.y]);
    let point = |point: &Point<f64>| point.coord().map_or(Bson::Array(Vec::new()), position);
    let line = |line: &LineString<f64>| line.coords().iter().map(position).collect::<Bson>();
    let polygon = |polygon: &Polygon<f64>| polygon.rings().iter().map(line).collect::<Bson>();
    let (kind, coordinates) = match shape {
        Wkt::Point(shape) => ("Point", point(shape)),
        Wkt::LineString(shape) => ("LineString", line(shape)),
        Wkt::Polygon(shape) => ("Polygon", polygon(shape)),
        Wkt::MultiPoint(shape) => ("MultiPoint", shape.points().iter().map(point).collect()),
        Wkt::MultiLineString(shape) => ("MultiLineString", shape.line_strings().iter().map(line).collect()),
        Wkt::MultiPolygon(shape) => ("MultiPolygon", shape.polygons().iter().map(polygon).collect()),
        Wkt::GeometryCollection(shapes) => {
            let geometries: Bson = shapes.geometries().iter().map(geometry).collect();
            return doc! { "type": "GeometryCollection", "geometries": geometries };
        }
    };
    doc! { "type": kind, "coordinates": coordinates }
}

pub(super) fn from_geojson(stored: &RawDocument) -> Result<Geography> {
    let text = wkt(&Document::try_from(stored).map_err(unreadable)?);
    text.and_then(|text| text.parse().ok())
        .ok_or_else(|| Error::decode("a GeoJSON geometry", "another document"))
}

fn wkt(shape: &Document) -> Option<String> {
    let kind = shape.get_str("type").ok()?.to_ascii_uppercase();
    let body = match kind.as_str() {
        "GEOMETRYCOLLECTION" => list(shape.get("geometries")?, |member| wkt(member.as_document()?))?,
        "POINT" => point(shape.get("coordinates")?)?,
        "MULTIPOINT" => list(shape.get("coordinates")?, point)?,
        _ => positions(shape.get("coordinates")?)?,
    };
    Some(format!("{kind} {body}"))
}

fn list(items: &Bson, each: impl Fn(&Bson) -> Option<String>) -> Option<String> {
    let items = items.as_array()?.iter().map(each).collect::<Option<Vec<_>>>()?;
    Some(if items.is_empty() { "EMPTY".into() } else { format!("({})", items.join(",")) })
}

fn point(coordinates: &Bson) -> Option<String> {
    position(coordinates).map(|position| format!("({position})")).or_else(|| list(coordinates, |_| None))
}

fn positions(coordinates: &Bson) -> Option<String> {
    position(coordinates).or_else(|| list(coordinates, positions))
}

fn position(coordinates: &Bson) -> Option<String> {
    let number = |number: &Bson| match number {
        Bson::Double(number) => Some(number.to_string()),
        Bson::Int32(_) | Bson::Int64(_) => Some(number.to_string()),
        _ => None,
    };
    let [longitude, latitude] = coordinates.as_array()?.as_slice() else { return None };
    Some(format!("{} {}", number(longitude)?, number(latitude)?))
}
