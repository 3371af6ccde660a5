use std::fs;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::TempDir;

use super::{ChainDraws, ChainWriter, Checkpoint, Folder, Layout, positions};

fn setting() -> (TempDir, Folder, Layout) {
    let scratch = TempDir::new().unwrap();
    let folder = Folder::at(scratch.path());
    folder.tidy().unwrap();
    folder.disk.defer();
    (
        scratch,
        folder,
        Layout {
            columns: vec!["a".into(), "b[1,2]".into()],
            warmup: 10,
            thin: 2,
            width: 3,
            has_checksums: true,
        },
    )
}

/// Draw `k`, from 0, is (k, -k), and its position is (k, k, k).
fn write_until(writer: &mut ChainWriter, draws: u64, target: u64) {
    for draw in writer.draws()..draws {
        if let Some(position) = writer.push(&[draw as f64, -(draw as f64)], target) {
            position.fill(draw as f64);
        }
        if writer.is_full() {
            writer.flush(false).unwrap();
        }
    }
}

fn stored(folder: &Folder, layout: &Layout) -> ChainDraws {
    ChainDraws::open(folder, layout, 1).unwrap()
}

fn assert_holds(folder: &Folder, layout: &Layout, draws: u64, step: u64) {
    let chain = stored(folder, layout);
    assert_eq!(chain.length(), draws);
    let expected: Vec<f64> = (0..draws)
        .step_by(step as usize)
        .map(|draw| -(draw as f64))
        .collect();
    let mut found = vec![f64::NAN; expected.len()];
    chain.read(&layout.columns, 1, 0, step, &mut found).unwrap();
    assert_eq!(found, expected);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn draws_and_positions_survive_any_flushes_and_rollbacks(
        steps in prop::collection::vec((0..40u64, any::<bool>(), prop::option::of(0..50u64)), 1..12),
        thin in 1..30u64,
    ) {
        let (_scratch, folder, layout) = setting();
        let mut writer = ChainWriter::new(&folder, &layout, 1);
        for (more, seal, rollback) in steps {
            let mut draws = writer.draws() + more;
            write_until(&mut writer, draws, 500);
            writer.flush(seal).unwrap();
            if let Some(rollback) = rollback {
                draws = draws.saturating_sub(rollback);
                writer = ChainWriter::reopen(&folder, &layout, &stored(&folder, &layout), draws).unwrap();
            }
            assert_holds(&folder, &layout, draws, thin);
            stored(&folder, &layout).check_positions(&folder).unwrap();
            let kept = positions::read(&folder, &[1], 3, 0..draws, 1).unwrap();
            let expected: Vec<f64> = (0..draws).flat_map(|draw| [draw as f64; 3]).collect();
            prop_assert_eq!(&kept.chains[0], &expected);
        }
    }
}

#[test]
fn a_journal_cut_anywhere_gives_its_whole_records() {
    let (_scratch, folder, layout) = setting();
    let mut writer = ChainWriter::new(&folder, &layout, 1);
    for draws in [3, 5] {
        write_until(&mut writer, draws, 100);
        writer.flush(false).unwrap();
    }
    let whole = fs::read(folder.journal(1)).unwrap();
    let first_record = 16 + 3 * 2 * 8 + 4;
    for length in 0..whole.len() {
        fs::write(folder.journal(1), &whole[..length]).unwrap();
        assert_holds(
            &folder,
            &layout,
            if length < first_record { 0 } else { 3 },
            1,
        );
    }
}

#[test]
fn a_long_chain_fills_several_parts_and_a_missing_one_is_named() {
    let (_scratch, folder, layout) = setting();
    write_until(&mut ChainWriter::new(&folder, &layout, 1), 140_000, 140_000);
    assert_holds(&folder, &layout, 140_000, 7);
    let parts = folder.parts(1).unwrap();
    assert_eq!(parts.len(), 3);
    fs::remove_file(&parts[1].path).unwrap();
    let chain = stored(&folder, &layout);
    chain.check(&layout.columns, &(0..65_536)).unwrap();
    let error = chain
        .check(&layout.columns, &(0..65_537))
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("draws 65537 to 131072 of chain 1 are missing"),
        "{error}"
    );
}

#[test]
fn any_changed_bit_or_lost_end_of_a_part_is_noticed() {
    let (_scratch, folder, layout) = setting();
    write_until(&mut ChainWriter::new(&folder, &layout, 1), 5, 5);
    assert_holds(&folder, &layout, 5, 1);
    let path = folder.part(1, &(0..5));
    let sound = fs::read(&path).unwrap();
    for index in 0..sound.len() {
        let mut flipped = sound.clone();
        flipped[index] ^= 1 << (index % 8);
        for bytes in [&flipped, &sound[..index]] {
            fs::write(&path, bytes).unwrap();
            let (length, damage) = stored(&folder, &layout)
                .sound_length(&folder, &layout.columns)
                .unwrap();
            assert_eq!(length, 0, "byte {index}");
            assert!(damage.unwrap().to_string().contains("is damaged"));
        }
    }
}

#[test]
fn a_journal_that_lacks_what_a_checkpoint_counts_is_damaged() {
    let (_scratch, folder, layout) = setting();
    let mut writer = ChainWriter::new(&folder, &layout, 1);
    write_until(&mut writer, 5, 100);
    writer.flush(false).unwrap();
    let checkpoint = Checkpoint {
        chain: 1,
        iteration: layout.iteration(4),
        ..Default::default()
    };
    checkpoint.write(&folder).unwrap();
    let check = || stored(&folder, &layout).check(&layout.columns, &(0..u64::MAX));
    check().unwrap();
    let mut bytes = fs::read(folder.journal(1)).unwrap();
    bytes[30] ^= 1;
    fs::write(folder.journal(1), bytes).unwrap();
    assert!(
        check()
            .unwrap_err()
            .to_string()
            .contains("draws 1 to 5 of chain 1 are missing")
    );
}

#[test]
fn an_extended_chain_has_the_positions_of_a_longer_one() {
    let positions_after = |targets: &[u64]| {
        let (_scratch, folder, layout) = setting();
        let mut writer = ChainWriter::new(&folder, &layout, 1);
        targets
            .iter()
            .for_each(|&target| write_until(&mut writer, target, target));
        positions::read(&folder, &[1], 3, 0..20_000, 1).unwrap()
    };
    let (direct, extended) = (
        positions_after(&[20_000]),
        positions_after(&[100, 3000, 20_000]),
    );
    assert_eq!((direct.first, direct.spacing, direct.count), (63, 64, 312));
    assert_eq!(direct.chains[0][3], 127.0);
    assert_eq!(direct.chains, extended.chains);
}

#[test]
fn any_changed_byte_of_a_checkpoint_is_noticed() {
    let (_scratch, folder, _) = setting();
    let first = Checkpoint {
        chain: 1,
        iteration: 7,
        last_position: 4,
        snapshot: vec![1, 2, 3],
        ..Default::default()
    };
    let second = Checkpoint {
        iteration: 9,
        ..first.clone()
    };
    first.write(&folder).unwrap();
    second.write(&folder).unwrap();
    let [latest, previous] = folder.checkpoints(1);
    assert_eq!(Checkpoint::read(&previous).unwrap(), Some(first));
    assert_eq!(Checkpoint::read(&latest).unwrap(), Some(second));
    let sound = fs::read(&latest).unwrap();
    for index in 0..sound.len() {
        let mut bytes = sound.clone();
        bytes[index] ^= 0x40;
        fs::write(&latest, bytes).unwrap();
        assert_eq!(Checkpoint::read(&latest).unwrap(), None);
    }
}
