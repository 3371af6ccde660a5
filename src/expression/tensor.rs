//! Arrays of expressions or numbers.

use smallvec::{SmallVec, smallvec};

/// A row-major array. A scalar has an empty shape, and needs no allocation.
#[derive(Debug, Clone, PartialEq)]
pub struct Tensor<T> {
    pub shape: SmallVec<[usize; 2]>,
    pub items: SmallVec<[T; 1]>,
}

impl<T: Copy> Tensor<T> {
    pub fn new(shape: &[usize], items: impl IntoIterator<Item = T>) -> Self {
        Self {
            shape: shape.into(),
            items: items.into_iter().collect(),
        }
    }

    pub fn scalar(item: T) -> Self {
        Self {
            shape: SmallVec::new(),
            items: smallvec![item],
        }
    }

    pub fn vector(items: impl IntoIterator<Item = T>) -> Self {
        let items: SmallVec<[T; 1]> = items.into_iter().collect();
        Self {
            shape: smallvec![items.len()],
            items,
        }
    }

    pub fn map<U: Copy>(&self, convert: impl FnMut(T) -> U) -> Tensor<U> {
        Tensor::new(&self.shape, self.items.iter().copied().map(convert))
    }
}
