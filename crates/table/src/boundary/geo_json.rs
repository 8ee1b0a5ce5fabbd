//! The polygons of a GeoJSON file.

use geojson::{Feature, GeoJson, Geometry, GeometryValue, PolygonType, Position};

use super::{LoadedBoundary, is_geographic};
use crate::raw_value::trim;

impl LoadedBoundary {
    pub(super) fn add_geojson(&mut self, text: &str) -> Result<(), String> {
        let text = text.trim_end_matches(|c: char| trim(c.encode_utf8(&mut [0; 4])).is_empty());
        let root: GeoJson = text.parse().map_err(|cause| format!("the file is not valid GeoJSON: {cause}"))?;
        let members = match &root {
            GeoJson::Geometry(geometry) => &geometry.foreign_members,
            GeoJson::Feature(feature) => &feature.foreign_members,
            GeoJson::FeatureCollection(collection) => &collection.foreign_members,
        };
        let system = members.as_ref().and_then(|members| members.get("crs")?["properties"]["name"].as_str());
        self.is_geographic = system.is_some_and(is_geographic);
        match &root {
            GeoJson::Geometry(geometry) => self.add_geometry(geometry, ""),
            GeoJson::Feature(feature) => self.add_feature(feature, ""),
            GeoJson::FeatureCollection(collection) => (1..)
                .zip(&collection.features)
                .try_for_each(|(number, feature)| self.add_feature(feature, &format!(" of feature {number}"))),
        }
    }

    fn add_feature(&mut self, feature: &Feature, place: &str) -> Result<(), String> {
        feature.geometry.iter().try_for_each(|geometry| self.add_geometry(geometry, place))
    }

    /// `place` ends the names of its polygons, as in `polygon 2 of feature 7`.
    fn add_geometry(&mut self, geometry: &Geometry, place: &str) -> Result<(), String> {
        match &geometry.value {
            GeometryValue::Polygon { coordinates } => self.add_positions(coordinates, &format!("the polygon{place}")),
            GeometryValue::MultiPolygon { coordinates } => (1..)
                .zip(coordinates)
                .try_for_each(|(number, polygon)| self.add_positions(polygon, &format!("polygon {number}{place}"))),
            GeometryValue::GeometryCollection { geometries } => (1..)
                .zip(geometries)
                .try_for_each(|(number, inner)| self.add_geometry(inner, &format!(" of geometry {number}{place}"))),
            _ => {
                self.skipped += 1;
                Ok(())
            }
        }
    }

    fn add_positions(&mut self, polygon: &PolygonType, name: &str) -> Result<(), String> {
        // A third number is a height.
        let corner = |position: &Position| position.as_slice().first_chunk().copied();
        let rings: Option<_> = polygon.iter().map(|ring| ring.iter().map(corner).collect()).collect();
        self.add_polygon(rings.ok_or_else(|| format!("{name} has a position with fewer than two numbers"))?, name)
    }
}
