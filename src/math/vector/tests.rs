//! The choice of an instruction set, and what the tests of the matrix kernels share.

use std::ops::{Add, Div, Mul, Sub};

use super::{InstructionSet, Kernel, Kind, Lanes, Probe, choose};

const SCALAR: InstructionSet = InstructionSet(Kind::Scalar);

/// Scalar lanes whose operation number `FAULT` is wrong.
#[derive(Clone, Copy)]
struct Faulty<const FAULT: usize>(f64);

impl<const FAULT: usize> Faulty<FAULT> {
    fn of(operation: usize, right: f64) -> Self {
        Self(if operation == FAULT {
            right * (1.0 + 1e-9)
        } else {
            right
        })
    }
}

macro_rules! operators {
    ($($number:literal $operator:ident $method:ident),*) => {$(
        impl<const FAULT: usize> $operator for Faulty<FAULT> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self::of($number, self.0.$method(other.0))
            }
        }
    )*};
}
operators!(1 Add add, 2 Sub sub, 3 Mul mul, 4 Div div);

impl<const FAULT: usize> Lanes for Faulty<FAULT> {
    const WIDTH: usize = 1;

    fn splat(number: f64) -> Self {
        Self::of(5, number)
    }
    unsafe fn load(from: *const f64) -> Self {
        // SAFETY: the caller's promise.
        Self::of(6, unsafe { *from })
    }
    unsafe fn store(self, to: *mut f64) {
        // SAFETY: the caller's promise.
        unsafe { *to = Self::of(7, self.0).0 }
    }
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self::of(8, self.0 * factor.0 + addend.0)
    }
    fn sqrt(self) -> Self {
        Self::of(9, self.0.sqrt())
    }
    fn total(self) -> f64 {
        Self::of(10, self.0).0
    }
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self::of(11, self.0.if_less(other.0, then.0, otherwise.0))
    }
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self::of(12, self.0.if_equal(other.0, then.0, otherwise.0))
    }
    fn and_bits(self, bits: u64) -> Self {
        Self::of(13, self.0.and_bits(bits))
    }
    fn or_bits(self, bits: u64) -> Self {
        Self::of(14, self.0.or_bits(bits))
    }
    fn into_exponent(self) -> Self {
        Self::of(15, self.0.into_exponent())
    }
    /// The result is a small integer in its bits, which a factor near 1 would leave as it is.
    fn out_of_exponent(self) -> Self {
        Self(self.0.out_of_exponent().or_bits(u64::from(FAULT == 16)))
    }
}

fn probe_with<const FAULT: usize>() -> Probe {
    let mut probe = Probe::default();
    (&mut probe).run::<Faulty<FAULT>>();
    probe
}

#[test]
fn the_probe_finds_a_fault_in_any_one_operation() {
    macro_rules! probes {
        ($($fault:literal)*) => { [$(probe_with::<$fault>()),*] };
    }
    let scalar = SCALAR.probe();
    let probes = probes!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
    for (fault, probe) in probes.iter().enumerate() {
        assert_eq!(probe.agrees_with(&scalar), fault == 0, "fault {fault}");
    }
}

#[test]
fn every_set_of_this_processor_passes_and_can_be_asked_for() {
    let available = InstructionSet::available();
    assert_eq!(choose("", InstructionSet::probe), (available[0], None));
    for set in available {
        assert_eq!(choose(set.name(), InstructionSet::probe), (set, None));
    }
}

#[test]
fn a_set_that_fails_gives_way_to_the_next_with_a_note() {
    let available = InstructionSet::available();
    for sound in 1..available.len() {
        let (faulty, next) = (&available[..sound], available[sound]);
        let probe = |set: InstructionSet| match faulty.contains(&set) {
            true => probe_with::<8>(),
            false => set.probe(),
        };
        for wanted in ["", faulty[0].name()] {
            let (chosen, note) = choose(wanted, probe);
            let note = note.unwrap();
            assert_eq!(chosen, next);
            assert!(faulty.iter().all(|set| note.contains(set.name())), "{note}");
            assert!(note.contains(&format!("so {} ", next.name())), "{note}");
        }
        assert_eq!(choose(next.name(), probe), (next, None));
    }
}

/// A cell of a matrix with no pattern that could hide a misplaced lane.
pub fn cell(row: usize, column: usize) -> f64 {
    ((row * 37 + column * 11 + row * column) % 101) as f64 / 50.0 - 1.0
}

#[track_caller]
pub fn assert_close(found: f64, wanted: f64, set: InstructionSet) {
    assert!(
        (found - wanted).abs() < 1e-12,
        "{set:?} gives {found}, not {wanted}"
    );
}
