//! The library as another program uses it: through its public items alone.

mod serde_forms;
