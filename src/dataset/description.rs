//! What a data file holds, short of its numbers.

#[derive(Clone, Debug, PartialEq)]
pub struct Description {
    pub columns: Vec<Column>,
    pub rows: usize,
    /// The stretches that the file's layout, its time and its missing values leave.
    pub runs: usize,
    /// The column that is the time unless a job names another.
    pub time: Option<usize>,
    /// Each thing that was assumed in reading, as a short sentence.
    pub read_as: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// As the file gives it, or `x1`, `x2` and so on. No two are the same.
    pub name: String,
    pub content: Content,
    /// The ends of its turn, if the file says that it is an angle.
    pub period: Option<[f64; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    Numbers,
    /// Dates or clock times, as seconds.
    Moments,
    /// Numbers that only count the rows.
    Index,
    /// Text, as a number that is the same for the same text.
    Labels,
}
