//! What the name of a column says about it.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Time,
    /// The time if the values agree: `T` may be a temperature, and `step` a length.
    PerhapsTime,
    /// Counts steps or frames, which is the time if there is no better.
    Steps,
    RowNumber,
    Unknown,
}

const TIMES: &str = "t time times timestamp datetime date elapsed elapsedtime simtime simulationtime \
                     unixtime zeit zeitstempel uhrzeit datum temps tiempo fecha tijd tid czas \
                     время 时间 時間 時刻";
const PERHAPS_TIMES: &str = "age year years day days hour hours minutes seconds secs sec ms ns ps \
                             millis micros epoch tempo";
const STEPS: &str = "step steps timestep frame frames iteration iter generation tick cycle sweep";
const ROW_NUMBERS: &str = "index idx row rowid rownumber id no nr unnamed0 level0";
const TIME_UNITS: &str = "s sec secs second seconds ms us µs μs ns ps fs min mins minute minutes h \
                          hr hrs hour hours d day days yr year years utc";
const OTHER_UNITS: &str = "m cm mm um nm pm km å g kg mg v mv kv uv a ma na pa kpa hpa mpa bar mbar \
                           atm k c degc deg degree degrees rad hz khz n pn j kj ev w kw mol l ml \
                           ppm ppb db au a.u. arb count counts unit units none - 1";

fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

pub fn meaning(heading: &str) -> Meaning {
    let (name, unit) = heading
        .split_once(['(', '[', '/', ',', '（'])
        .unwrap_or((heading, ""));
    let unit = unit
        .trim_matches(|c: char| !c.is_alphanumeric())
        .to_lowercase();
    let lower = name.to_lowercase();
    let words = lower.split(|c: char| !c.is_alphanumeric());
    let mut words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    if words.len() > 1 && words.pop_if(|word| is_among(TIME_UNITS, word)).is_some() {
        words.pop_if(|word| *word == "in");
    }
    let stem = words.concat();
    let may_be_temperature = name.starts_with('T') || !unit.is_empty();
    if stem == "t" && may_be_temperature && !is_among(TIME_UNITS, &unit) {
        Meaning::PerhapsTime
    } else if is_among(TIMES, &stem) {
        Meaning::Time
    } else if is_among(PERHAPS_TIMES, &stem)
        || words.iter().any(|word| ["time", "age"].contains(word))
    {
        Meaning::PerhapsTime
    } else if is_among(STEPS, &stem) {
        Meaning::Steps
    } else if heading.is_empty() || heading == "#" || is_among(ROW_NUMBERS, &stem) {
        Meaning::RowNumber
    } else {
        Meaning::Unknown
    }
}

/// Whether a line above the rows gives their units rather than their names.
pub fn are_units(cells: &[String]) -> bool {
    let is_unit = |cell: &str| {
        let is_symbol = cell.contains(['/', '°', '%', '‰', 'µ', 'μ', '^', '²', '³']);
        cell.starts_with(['(', '['])
            || (is_symbol && !cell.contains([' ', '(', '[']))
            || is_among(OTHER_UNITS, cell)
            || is_among(TIME_UNITS, cell)
            || cell.starts_with("yyyy")
            || cell.starts_with("hh:")
    };
    let filled = cells.iter().filter(|cell| !cell.is_empty());
    let filled: Vec<String> = filled.map(|cell| cell.to_lowercase()).collect();
    let units = filled.iter().filter(|cell| is_unit(cell)).count();
    let names_the_time = cells.iter().any(|cell| meaning(cell) == Meaning::Time);
    // Most letters are the symbol of some unit, and `a,b,c` are names all the same.
    let are_letters = filled.iter().all(|cell| cell.len() == 1);
    !names_the_time && 2 * units > filled.len() && (!are_letters || units == filled.len())
}

/// Whether a cell gives the unit of a time that is named above it.
pub fn is_unit_of_time(cell: &str, above: &str) -> bool {
    is_among(TIME_UNITS, &cell.to_lowercase())
        && matches!(meaning(above), Meaning::Time | Meaning::PerhapsTime)
}

pub fn names_a_date(heading: &str) -> bool {
    let lower = heading.to_lowercase();
    meaning(heading) == Meaning::Time && (lower.starts_with("dat") || lower == "fecha")
}
