//! Tables of draws as Parquet, through polars.
//!
//! Each column of a row group is one plain, uncompressed page: draws hardly compress, and any
//! stretch of a column can then be read straight from its place in the file.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::OnceLock;

use polars_parquet::parquet::compression::Compression;
use polars_parquet::parquet::encoding::Encoding;
use polars_parquet::parquet::error::ParquetError;
use polars_parquet::parquet::metadata::{
    ColumnChunkMetadata, Descriptor, KeyValue, SchemaDescriptor,
};
use polars_parquet::parquet::page::{
    CompressedDataPage, CompressedPage, DataPageHeader, DataPageHeaderV1,
};
use polars_parquet::parquet::read::read_metadata;
use polars_parquet::parquet::schema::Repetition;
use polars_parquet::parquet::schema::types::{ParquetType, PhysicalType, PrimitiveType};
use polars_parquet::parquet::write::{
    DynIter, DynStreamingIterator, FileWriter, Version, WriteOptions,
};
use polars_parquet::parquet::{CowBuffer, FallibleStreamingIterator};

use super::checksum::{self, Checksum, ChecksumWriter};
use super::damage::damaged;
use super::disk::failure;
use crate::diagnostic::Result;

const CREATOR: &str = "halibugs";
/// `.chain` and `.iteration` come before the columns of values.
const INDEX_COLUMNS: usize = 2;
const LONGEST_PAGE_HEADER: u64 = 32;

/// Consecutive draws of one chain.
pub struct RowGroup<'a> {
    pub chain: usize,
    pub first_iteration: u64,
    pub step: u64,
    pub rows: usize,
    /// The bytes of one column's values.
    pub column: Box<dyn Fn(usize) -> Result<Vec<u8>> + Sync + 'a>,
}

/// Writes a whole file, holding one column of one group at a time.
pub fn write(out: &mut dyn Write, names: &[String], groups: &[RowGroup]) -> io::Result<()> {
    let fields = [
        (".chain", PhysicalType::Int32),
        (".iteration", PhysicalType::Int64),
    ]
    .into_iter()
    .chain(
        names
            .iter()
            .map(|name| (name.as_str(), PhysicalType::Double)),
    )
    .map(|(name, kind)| {
        let mut field = PrimitiveType::from_physical(name.into(), kind);
        field.field_info.repetition = Repetition::Required;
        ParquetType::PrimitiveType(field)
    });
    let schema = SchemaDescriptor::new("draws".into(), fields.collect());
    let options = WriteOptions {
        write_statistics: false,
        version: Version::V1,
    };
    let creator = format!("{CREATOR} version {}", env!("CARGO_PKG_VERSION"));
    let cause = OnceLock::new();
    let out = RefCell::new(ChecksumWriter::new(out));
    let writer = ErrorKeepingWriter {
        out: &out,
        cause: &cause,
    };
    let mut file = FileWriter::new(writer, schema.clone(), options, Some(creator));
    let written = groups.iter().try_for_each(|group| {
        let pages = schema.columns().iter().enumerate().map(|(index, column)| {
            let bytes = group
                .bytes(index)
                .map_err(|error| keep(&cause, io::Error::other(error)))?;
            Ok(DynStreamingIterator::new(OnePage::new(
                bytes,
                group.rows,
                column.descriptor.clone(),
            )))
        });
        file.write::<ParquetError>(group.rows as u64, DynIter::new(pages))
    });
    out.borrow_mut().end_body();
    let checksum = KeyValue {
        key: CREATOR.to_owned(),
        value: Some(checksum::BLANK.to_owned()),
    };
    let ended = written.and_then(|()| file.end(Some(vec![checksum])));
    drop(file);
    match ended {
        Ok(_) => out.into_inner().finish(),
        Err(error) => Err(cause
            .into_inner()
            .unwrap_or_else(|| io::Error::other(error))),
    }
}

impl RowGroup<'_> {
    fn bytes(&self, column: usize) -> Result<Vec<u8>> {
        Ok(match column {
            0 => (self.chain as i32).to_le_bytes().repeat(self.rows),
            1 => (0..self.rows as u64)
                .flat_map(|row| (self.first_iteration + row * self.step).to_le_bytes())
                .collect(),
            _ => (self.column)(column - INDEX_COLUMNS)?,
        })
    }
}

/// Checks a file of one row group, which must hold just `names`, and gives where each column's values start.
pub fn column_offsets(
    path: &Path,
    names: &[String],
    rows: u64,
    needs_checksum: bool,
) -> Result<Vec<u64>> {
    let unreadable = |error| failure("read", path, error);
    let mut file = File::open(path).map_err(unreadable)?;
    match checksum::check(&file).map_err(unreadable)? {
        Checksum::Wrong => return Err(damaged(path, "its checksum does not match its contents")),
        Checksum::Absent if needs_checksum => {
            return Err(damaged(
                path,
                "its end, which holds its checksum, is cut off or overwritten",
            ));
        }
        Checksum::Absent | Checksum::Right => {}
    }
    let metadata = read_metadata(&mut file).map_err(|error| damaged(path, &error.to_string()))?;
    let columns = match metadata.row_groups.as_slice() {
        [group]
            if group.num_rows() as u64 == rows
                && group.n_columns() == INDEX_COLUMNS + names.len() =>
        {
            &group.parquet_columns()[INDEX_COLUMNS..]
        }
        _ => {
            return Err(damaged(
                path,
                "it does not have the rows and columns that it should",
            ));
        }
    };
    let offset = |(column, name): (&ColumnChunkMetadata, &String)| {
        let field = &column.descriptor().descriptor.primitive_type;
        let header = (column.compressed_size() as u64).checked_sub(8 * rows)?;
        let is_ours = field.field_info.name == name.as_str()
            && field.field_info.repetition == Repetition::Required
            && field.physical_type == PhysicalType::Double
            && column.compression() == Compression::Uncompressed
            && column.dictionary_page_offset().is_none()
            && header <= LONGEST_PAGE_HEADER;
        (column.data_page_offset() as u64)
            .checked_add(header)
            .filter(|_| is_ours)
    };
    let offsets: Option<Vec<u64>> = columns.iter().zip(names).map(offset).collect();
    offsets.ok_or_else(|| damaged(path, "its columns are not as halibugs wrote them"))
}

/// Whether a file is a table that `write` made.
pub fn is_ours(path: &Path) -> bool {
    let creator = || read_metadata(&mut File::open(path).ok()?).ok()?.created_by;
    creator().is_some_and(|creator| creator.starts_with(CREATOR))
}

/// Keeps the first failure, which polars would reduce to text, and gives it a placeholder.
fn keep(cause: &OnceLock<io::Error>, error: io::Error) -> io::Error {
    let kind = error.kind();
    let _ = cause.set(error);
    kind.into()
}

struct ErrorKeepingWriter<'a, 'b> {
    out: &'a RefCell<ChecksumWriter<'b>>,
    cause: &'a OnceLock<io::Error>,
}

impl Write for ErrorKeepingWriter<'_, '_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out
            .borrow_mut()
            .write_all(bytes)
            .map_err(|error| keep(self.cause, error))?;
        Ok(bytes.len())
    }

    /// polars flushes after every page header; the caller flushes once, at the end.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct OnePage {
    page: CompressedPage,
    advances: u8,
}

impl OnePage {
    fn new(bytes: Vec<u8>, rows: usize, descriptor: Descriptor) -> Self {
        let header = DataPageHeader::V1(DataPageHeaderV1 {
            num_values: rows as i32,
            encoding: Encoding::Plain.into(),
            definition_level_encoding: Encoding::Rle.into(),
            repetition_level_encoding: Encoding::Rle.into(),
            statistics: None,
        });
        let (size, bytes) = (bytes.len(), CowBuffer::Owned(bytes));
        let page = CompressedDataPage::new(
            header,
            bytes,
            Compression::Uncompressed,
            size,
            descriptor,
            rows,
        );
        Self {
            page: CompressedPage::Data(page),
            advances: 0,
        }
    }
}

impl FallibleStreamingIterator for OnePage {
    type Item = CompressedPage;
    type Error = ParquetError;

    fn advance(&mut self) -> Result<(), ParquetError> {
        self.advances = self.advances.saturating_add(1);
        Ok(())
    }

    fn get(&self) -> Option<&CompressedPage> {
        (self.advances == 1).then_some(&self.page)
    }
}
