//! A spilled cell against the same cell in memory.

use std::fmt::Write;

use proptest::collection::vec;
use proptest::prelude::*;
use quadrat_core::{Estimate, Fit, Status};
use quadrat_study::record::{CellRecord, ScenarioRecord};
use quadrat_study::{Id, Record};

use crate::cell::Rows;
use crate::testing::seeded;
use crate::{Budget, Cell, CellRows, Folder, Index, PartBuffer, Results, Target, part};

const AMPLE: Budget = Budget { rows: 1 << 20 };

fn cell_record(method: u8) -> CellRecord {
    CellRecord { window: None, method: method.into(), data_id: Id::default(), method_id: Id::of(&[&[method]]) }
}

/// Adds one of the kinds of fit that a script can give.
fn push(rows: &mut CellRows, replicate: u32, kind: u8) {
    let x = f64::from(replicate);
    let a = Target::new("a", None, Some(1.0));
    let b = Target { row_truth: Some(x), ..Target::new("b", Some(0.5), None) };
    let plain = Estimate::new(x).with_se(0.5);
    let (targets, mut fit) = match kind {
        0 => (vec![], Fit::failed(Status::Error, "no")),
        1 => (vec![], Fit::failed(Status::NotConverged, "far")),
        2 => (vec![a], Fit::new([plain])),
        3 => (vec![b, a], Fit::new([plain.with_interval(0.0, f64::NAN), plain])),
        4 => (vec![a], Fit::new([plain.with_p_value(0.1)])),
        _ => (vec![Target::new("c", None, None), a], Fit::new([Estimate::MISSING, plain])),
    };
    if kind == 4 {
        fit.message = Some(format!("warning: θ{replicate}"));
    }
    rows.push_with(&targets, replicate, &fit, 0.25);
}

/// Writes parts of (replicate, kind of fit), with the same rows for each of `methods`.
fn store(folder: &Folder, parts: &[Vec<(u32, u8)>], methods: u8, replicates: u32) -> Results {
    for fits in parts {
        let mut rows = CellRows::default();
        fits.iter().for_each(|&(replicate, kind)| push(&mut rows, replicate, kind));
        let mut batch = PartBuffer::default();
        (0..methods).for_each(|method| batch.add((&cell_record(method)).into(), rows.clone()));
        part::write(&folder.parts(), &batch).unwrap();
    }
    let cells = (0..methods).map(cell_record).collect();
    let scenarios = vec![ScenarioRecord { replicates, cells, ..ScenarioRecord::default() }];
    let record = Record { scenarios, ..Record::default() };
    Results { folder: folder.clone(), record, index: Index::scan(folder, None).unwrap() }
}

/// All that a reader can learn of a cell.
fn describe(cell: &Cell) -> String {
    let mut text = format!("{} fits, messages: {}\n", cell.fits(), cell.blocks_for_messages().count() > 0);
    for (series, whole) in cell.series().zip(cell.load_whole().unwrap().iter()) {
        let flags = [series.truth_varies(), series.has_p_values(), series.has_intervals()];
        writeln!(text, "{} {:?} {:?} {flags:?} {:?}", series.parameter, series.at, series.truth, whole.replicate)
            .unwrap();
        for block in series.blocks().map(Result::unwrap) {
            for (row, &replicate) in block.replicate.iter().enumerate() {
                assert!(cell.block_near(replicate).unwrap()[0].replicate.contains(&replicate));
                let numbers = block.columns().map(|column| (column.get(row), column.is_empty()));
                let outcome = (block.status[row], block.message(row), block.seconds[row]);
                writeln!(text, "{replicate} {} {numbers:?} {outcome:?}", block.truth_at(row)).unwrap();
            }
        }
    }
    text
}

/// Keeps every cell, as a reader may.
fn cells(results: &Results, budget: Budget) -> (Vec<Cell>, String) {
    let mut cells = Vec::new();
    let mut disagreements = String::new();
    let mut keep = |cell, found| {
        cells.push(cell);
        disagreements += &format!("{found:?}");
        Ok(())
    };
    results.visit_within(budget, &[0], &mut keep).unwrap();
    (cells, disagreements)
}

fn parts() -> impl Strategy<Value = Vec<Vec<(u32, u8)>>> {
    let kinds = prop_oneof![Just(0..2_u8), Just(2..3_u8), Just(3..4_u8), Just(0..4_u8), Just(0..6_u8)];
    kinds.prop_flat_map(|kinds| vec(vec((1..40_u32, kinds), 1..15), 1..7))
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_budget_changes_nothing_that_a_reader_sees(parts in parts(), replicates in 1..45_u32, rows in 1..200_usize) {
        let scratch = tempfile::tempdir().unwrap();
        let results = store(&Folder::new(scratch.path()), &parts, 4, replicates);
        let seen = |budget| {
            let (cells, disagreements) = cells(&results, budget);
            (Vec::from_iter(cells.iter().map(describe)), disagreements)
        };
        prop_assert_eq!(seen(Budget { rows }), seen(AMPLE));
    }
}

#[test]
fn large_cells_and_those_beyond_what_a_reader_may_keep_are_spilled() {
    let scratch = tempfile::tempdir().unwrap();
    let fits = Vec::from_iter((1..=900).map(|replicate| (replicate, 2)));
    let results = store(&Folder::new(scratch.path()), &[fits], 4, 900);
    let spilled = |rows| {
        let (cells, _) = cells(&results, Budget { rows });
        Vec::from_iter(cells.iter().map(|cell| matches!(cell.rows, Rows::Spilled(_))))
    };
    assert_eq!(spilled(4000), [false; 4]);
    assert_eq!(spilled(1000), [false, false, true, true]);
    assert_eq!(spilled(800), [true; 4]);
    let mut drop_at_once = |cell: Cell, _| {
        assert!(matches!(cell.rows, Rows::InMemory { .. }));
        Ok(())
    };
    results.visit_within(Budget { rows: 1000 }, &[0], &mut drop_at_once).unwrap();
}

#[test]
fn messages_count_towards_the_budget() {
    let scratch = tempfile::tempdir().unwrap();
    let fits = Vec::from_iter((1..=900).map(|replicate| (replicate, 4)));
    let results = store(&Folder::new(scratch.path()), &[fits], 1, 900);
    let (cells, _) = cells(&results, Budget { rows: 1000 });
    assert!(matches!(cells[0].rows, Rows::Spilled(_)));
}

#[test]
fn a_large_cell_is_read_afresh_if_its_parts_are_replaced() {
    let scratch = tempfile::tempdir().unwrap();
    let parts = Vec::from_iter((0..10).map(|shard| Vec::from_iter((0..20).map(|i| (1 + shard + 10 * i, 2)))));
    let before = store(&Folder::new(scratch.path()), &parts, 1, 200);
    crate::compact(&mut before.clone()).unwrap();
    let (cells, _) = cells(&before, Budget { rows: 64 });
    assert_eq!(cells[0].load_whole().unwrap()[0].replicate, Vec::from_iter(1..=200));
}

#[test]
fn a_late_part_with_replicates_far_apart_completes_each_of_their_blocks() {
    let scratch = tempfile::tempdir().unwrap();
    let parts = [[1, 3, 100_001], [200_001, 300_001, 300_003], [300_002, 2, 200_002]];
    let results = store(&Folder::new(scratch.path()), &parts.map(|part| part.map(|r| (r, 2)).to_vec()), 1, 400_000);
    let (cells, _) = cells(&results, Budget { rows: 8 });
    let mut expected = parts.concat();
    expected.sort_unstable();
    assert_eq!(cells[0].load_whole().unwrap()[0].replicate, expected);
}
