//! Finds the columns of a table that hold coordinates, under the names that programs give them.

use std::path::Path;

use quadrat_core::{ColumnKind, Error, Result};

use crate::header::spellings;
use crate::raw_value::quoted_list;
use crate::{ColumnRequest, ReadOptions, read_bytes};

/// The names of x and y, in the order in which they are preferred.
const USUAL_NAMES: [[&str; 2]; 11] = [
    ["x", "y"],
    ["easting", "northing"],
    ["east", "north"],
    ["point_x", "point_y"],
    ["xcoord", "ycoord"],
    ["x_coord", "y_coord"],
    ["coords_x1", "coords_x2"],
    ["longitude", "latitude"],
    ["lon", "lat"],
    ["long", "lat"],
    ["lng", "lat"],
];

/// The names of a table's columns.
pub(crate) struct ColumnNames(pub Vec<String>);

impl ColumnNames {
    /// The header is the first row that has the name of a coordinate, or one of `other_names`.
    pub fn read(path: &Path, bytes: &[u8], other_names: &[&str]) -> Result<Self> {
        let mut names: Vec<&str> = USUAL_NAMES.as_flattened().iter().chain(other_names).copied().collect();
        names.sort_unstable();
        names.dedup();
        let request = |name: &&str| ColumnRequest::new(*name, ColumnKind::Label).allow_empty().optional();
        let wanted: Vec<_> = names.iter().map(request).collect();
        let options = ReadOptions { names_are_checked: true, ..ReadOptions::default() };
        Ok(Self(read_bytes(path, bytes, &wanted, &options)?.header))
    }

    /// The file's spelling of `name`, if it has that column.
    pub fn find(&self, name: &str) -> Option<&str> {
        let [exact, folded, _] = spellings(name);
        let matching = |strictness: usize, sought: &str| self.0.iter().find(|own| spellings(own)[strictness] == sought);
        matching(0, &exact).or_else(|| matching(1, &folded)).or_else(|| matching(2, &folded)).map(String::as_str)
    }

    /// The columns of x and y. `expected` says what else the file could have been.
    pub fn coordinates(&self, path: &Path, expected: &str) -> Result<[&str; 2]> {
        USUAL_NAMES.iter().find_map(|[x, y]| Some([self.find(x)?, self.find(y)?])).ok_or_else(|| {
            Error::input(format!(
                "{}: the file is neither {expected} nor a table with the columns `x` and `y` \
                 (or `easting` and `northing`); its first row has {}",
                path.display(),
                quoted_list(&self.0)
            ))
        })
    }
}

/// Whether a column of this name holds a coordinate.
pub(crate) fn is_coordinate(name: &str) -> bool {
    USUAL_NAMES.as_flattened().contains(&&spellings(name)[2][..])
}

/// Whether a column of this name only numbers the rows, as R and pandas name such a column when they read it back.
pub(crate) fn is_row_number(name: &str) -> bool {
    ["X", "...1", "Unnamed: 0"].contains(&name)
}
