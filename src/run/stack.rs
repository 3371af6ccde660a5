//! The size of stack that compiling deeply nested input needs. `build.rs` includes this file too.

pub const STACK_BYTES: usize = 16 << 20;
