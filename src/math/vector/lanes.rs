//! The few operations that each instruction set must supply, and their scalar form.

use std::ops::{Add, Div, Mul, Sub};

/// Some `f64` lanes handled as one.
pub trait Lanes:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const WIDTH: usize;

    fn splat(number: f64) -> Self;
    /// # Safety
    /// `WIDTH` numbers must be readable at `from`.
    unsafe fn load(from: *const f64) -> Self;
    /// # Safety
    /// `WIDTH` numbers must be writable at `to`.
    unsafe fn store(self, to: *mut f64);
    /// `self · factor + addend`
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    fn sqrt(self) -> Self;
    fn total(self) -> f64;
    /// `then` where `self < other`, and `otherwise` elsewhere, as for NaN.
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self;
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self;
    fn and_bits(self, bits: u64) -> Self;
    fn or_bits(self, bits: u64) -> Self;
    /// Shifts the lowest bits up into the exponent field.
    fn into_exponent(self) -> Self;
    /// Shifts the exponent field down to the lowest bits.
    fn out_of_exponent(self) -> Self;

    /// # Safety
    /// `WIDTH` indices must be readable at `indices`, and the number at each from `base`.
    #[inline(always)]
    unsafe fn gather(base: *const f64, indices: *const u32) -> Self {
        // Plain loads: the gather instructions are slower on many processors.
        let mut numbers = [0.0; super::WIDEST];
        for (lane, number) in numbers.iter_mut().enumerate().take(Self::WIDTH) {
            // SAFETY: the caller's promise.
            *number = unsafe { *base.add(*indices.add(lane) as usize) };
        }
        // SAFETY: no register is wider than `WIDEST`.
        unsafe { Self::load(numbers.as_ptr()) }
    }

    /// The first numbers of a slice.
    #[inline(always)]
    fn read(from: &[f64]) -> Self {
        // SAFETY: the slicing checks that there are enough.
        unsafe { Self::load(from[..Self::WIDTH].as_ptr()) }
    }

    /// The first whole numbers of a slice.
    #[inline(always)]
    fn widen(from: &[i32]) -> Self {
        let mut numbers = [0.0; super::WIDEST];
        for (number, &whole) in numbers.iter_mut().zip(&from[..Self::WIDTH]) {
            *number = f64::from(whole);
        }
        Self::read(&numbers)
    }

    #[inline(always)]
    fn write(self, to: &mut [f64]) {
        // SAFETY: the slicing checks that there is room.
        unsafe { self.store(to[..Self::WIDTH].as_mut_ptr()) }
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        self.and_bits(u64::MAX >> 1)
    }

    /// The product, but 0 where `self` is 0, even if `other` is not finite.
    #[inline(always)]
    fn mul_or_zero(self, other: Self) -> Self {
        let zero = Self::splat(0.0);
        self.if_equal(zero, zero, self * other)
    }
}

impl Lanes for f64 {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn splat(number: f64) -> Self {
        number
    }
    #[inline(always)]
    unsafe fn load(from: *const f64) -> Self {
        // SAFETY: the caller's promise.
        unsafe { *from }
    }
    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        // SAFETY: the caller's promise.
        unsafe { *to = self }
    }
    /// Not fused, since a CPU on this path may have no such instruction.
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        self.sqrt()
    }
    #[inline(always)]
    fn total(self) -> f64 {
        self
    }
    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        if self < other { then } else { otherwise }
    }
    #[inline(always)]
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
        if self == other { then } else { otherwise }
    }
    #[inline(always)]
    fn and_bits(self, bits: u64) -> Self {
        Self::from_bits(self.to_bits() & bits)
    }
    #[inline(always)]
    fn or_bits(self, bits: u64) -> Self {
        Self::from_bits(self.to_bits() | bits)
    }
    #[inline(always)]
    fn into_exponent(self) -> Self {
        Self::from_bits(self.to_bits() << 52)
    }
    #[inline(always)]
    fn out_of_exponent(self) -> Self {
        Self::from_bits(self.to_bits() >> 52)
    }
}

/// Declares a register type from one intrinsic expression per operation.
///
/// The intrinsics are safe to call because such a type is only named by `InstructionSet::run`,
/// after its CPU feature is detected.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! register {
    (
        $name:ident($register:ty; $width:expr), $load:ident, $store:ident,
        operators { $($operator:ident $method:ident $intrinsic:ident),* }
        $(fn $function:ident($($parameters:tt)*) -> $result:ty { $body:expr })*
    ) => {
        #[derive(Clone, Copy)]
        pub struct $name($register);

        $(impl std::ops::$operator for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                unsafe { Self($intrinsic(self.0, other.0)) }
            }
        })*

        impl super::Lanes for $name {
            const WIDTH: usize = $width;

            #[inline(always)]
            unsafe fn load(from: *const f64) -> Self {
                unsafe { Self($load(from)) }
            }

            #[inline(always)]
            unsafe fn store(self, to: *mut f64) {
                unsafe { $store(to, self.0) }
            }

            $(#[inline(always)]
            fn $function($($parameters)*) -> $result {
                unsafe { $body }
            })*
        }
    };
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub(super) use register;
