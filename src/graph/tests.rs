//! Meaning of compiled models.
