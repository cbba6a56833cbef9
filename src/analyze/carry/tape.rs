//! Records that are written in turn and then read in turn: in memory, or past a limit in a file.

use crate::pg::temp::{Context, TempFile};

const LENGTH: usize = size_of::<u32>();
/// The least that is moved to or from the file at a time.
const CHUNK: usize = 8 << 10;

pub struct Tape {
    limit: usize,
    context: Context,
    /// Each record follows its length.
    buffer: Vec<u8>,
    file: Option<TempFile>,
    /// Where the next record starts in the buffer; `None` while writing.
    cursor: Option<usize>,
    records: usize,
    bytes: usize,
}

impl Tape {
    pub fn new(limit: usize) -> Tape {
        let (limit, context) = (limit.max(CHUNK), Context::current());
        Tape {
            limit,
            context,
            buffer: Vec::new(),
            file: None,
            cursor: None,
            records: 0,
            bytes: 0,
        }
    }

    pub fn records(&self) -> usize {
        self.records
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline]
    pub fn push(&mut self, record: &[u8]) {
        let size = LENGTH + record.len();
        if self.buffer.len() + size > self.buffer.capacity() {
            self.make_room(size);
        }
        self.buffer
            .extend_from_slice(&(record.len() as u32).to_ne_bytes());
        self.buffer.extend_from_slice(record);
        self.records += 1;
        self.bytes += size;
    }

    #[cold]
    fn make_room(&mut self, size: usize) {
        let doubled = (2 * self.buffer.len()).min(self.limit);
        if self.buffer.len() + size > self.limit || !lpbound_memory::has_room(doubled) {
            self.flush();
        }
        lpbound_memory::require(size);
        let capacity = (2 * self.buffer.len()).clamp(CHUNK, self.limit);
        self.buffer
            .reserve_exact(size.max(capacity.saturating_sub(self.buffer.len())));
    }

    fn flush(&mut self) {
        self.file
            .get_or_insert_with(|| TempFile::new(self.context))
            .write(&self.buffer);
        self.buffer.clear();
        self.limit = CHUNK;
        self.buffer.shrink_to(CHUNK);
    }

    /// Ends writing, and goes to the first record.
    pub fn rewind(&mut self) {
        if self.cursor.is_none() && self.file.is_some() {
            self.flush();
        }
        if let Some(file) = &mut self.file {
            file.rewind();
            self.buffer.clear();
        }
        self.cursor = Some(0);
    }

    #[inline]
    pub fn read(&mut self) -> Option<&[u8]> {
        let start = self.advance(LENGTH)?;
        let length = u32::from_ne_bytes(*self.buffer[start..].first_chunk()?) as usize;
        let start = self.advance(length)?;
        Some(&self.buffer[start..start + length])
    }

    /// Passes over the next `size` bytes, and returns where they are in the buffer.
    #[inline]
    fn advance(&mut self, size: usize) -> Option<usize> {
        let mut start = self.cursor.expect("the tape was rewound");
        if start + size > self.buffer.len() {
            let file = self.file.as_mut()?;
            self.buffer.drain(..start);
            let kept = self.buffer.len();
            self.buffer.resize(size.max(CHUNK), 0);
            let read = file.read(&mut self.buffer[kept..]);
            self.buffer.truncate(kept + read);
            start = 0;
        }
        let found = start + size <= self.buffer.len();
        self.cursor = Some(if found { start + size } else { start });
        found.then_some(start)
    }
}
