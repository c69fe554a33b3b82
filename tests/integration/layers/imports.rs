//! Which module of a crate uses which, read from its source.
//!
//! A name counts for the module that defines it, however many re-exports lead there. Test code is
//! left out.

use std::collections::{BTreeMap, BTreeSet};

use syn::visit::{self, Visit};

/// Such as `["stages", "operator"]`.
pub type Path = Vec<String>;

#[derive(Default)]
struct Module {
    children: BTreeSet<String>,
    /// What each name that a `use` brings in stands for.
    aliases: BTreeMap<String, Path>,
    /// Every path in the code, as written.
    mentions: BTreeSet<Path>,
}

pub struct Imports(BTreeMap<Path, Module>);

impl Imports {
    /// `source` gives the text of a module. The root has the empty path.
    pub fn read(source: impl Fn(&Path) -> String) -> Self {
        let mut modules = BTreeMap::new();
        let mut unread = vec![Path::new()];
        while let Some(path) = unread.pop() {
            let mut module = Module::default();
            module.visit_file(&syn::parse_file(&source(&path)).unwrap());
            unread.extend(module.children.iter().map(|child| joined(&path, child)));
            modules.insert(path, module);
        }
        Self(modules)
    }

    pub fn modules(&self) -> impl Iterator<Item = &Path> {
        self.0.keys()
    }

    /// The other modules of the crate that this one uses.
    pub fn used_by(&self, module: &Path) -> BTreeSet<Path> {
        let mentions = self.0[module].mentions.iter();
        let owners = mentions.map(|mention| self.owner(module, mention));
        owners.filter(|owner| owner != module).collect()
    }

    /// Whether a module names something of another crate.
    pub fn uses_crate(&self, module: &Path, name: &str) -> bool {
        self.0[module].mentions.iter().any(|path| path[0] == name)
    }

    /// For each module that comes to use itself, the shortest way, such as `a -> b -> a`. Those
    /// of a loop that is already listed are left out.
    pub fn loops(&self) -> Vec<String> {
        let mut listed = BTreeSet::new();
        let mut loops = Vec::new();
        for module in self.modules() {
            if !listed.contains(module)
                && let Some(way) = self.way_back_to(module)
            {
                let names: Vec<String> = way.iter().map(|path| path.join("::")).collect();
                loops.push(names.join(" -> "));
                listed.extend(way);
            }
        }
        loops
    }

    fn way_back_to(&self, start: &Path) -> Option<Vec<Path>> {
        let mut seen = BTreeSet::new();
        let mut ways = std::collections::VecDeque::from([vec![start.clone()]]);
        while let Some(way) = ways.pop_front() {
            for next in self.used_by(way.last()?) {
                let longer = [&way[..], std::slice::from_ref(&next)].concat();
                if next == *start {
                    return Some(longer);
                }
                if seen.insert(next) {
                    ways.push_back(longer);
                }
            }
        }
        None
    }

    /// The module that a path leads to from `module`. One into another crate stays where it is.
    fn owner(&self, module: &Path, path: &[String]) -> Path {
        let Some((first, rest)) = path.split_first() else {
            return module.clone();
        };
        let here = &self.0[module];
        match first.as_str() {
            "crate" => self.owner(&Path::new(), rest),
            "super" => self.owner(&module[..module.len() - 1].to_vec(), rest),
            "self" => self.owner(module, rest),
            _ if here.children.contains(first) => self.owner(&joined(module, first), rest),
            _ => match here.aliases.get(first) {
                Some(alias) if alias[0] != *first => self.owner(module, &[alias, rest].concat()),
                _ => module.clone(),
            },
        }
    }
}

fn joined(path: &Path, name: &(impl ToString + ?Sized)) -> Path {
    [&path[..], &[name.to_string()]].concat()
}

fn is_for_tests(attributes: &[syn::Attribute]) -> bool {
    attributes.iter().any(|attribute| match &attribute.meta {
        syn::Meta::List(list) => list.path.is_ident("cfg") && list.tokens.to_string() == "test",
        _ => false,
    })
}

/// Each name that a `use` tree brings in, with its whole path.
fn names_in(tree: &syn::UseTree, prefix: &Path) -> Vec<(String, Path)> {
    match tree {
        syn::UseTree::Path(path) => names_in(&path.tree, &joined(prefix, &path.ident)),
        syn::UseTree::Name(name) if name.ident == "self" => {
            vec![(prefix[prefix.len() - 1].clone(), prefix.clone())]
        }
        syn::UseTree::Name(name) => vec![(name.ident.to_string(), joined(prefix, &name.ident))],
        syn::UseTree::Rename(name) => vec![(name.rename.to_string(), joined(prefix, &name.ident))],
        syn::UseTree::Glob(_) => vec![("*".to_owned(), prefix.clone())],
        syn::UseTree::Group(group) => {
            let trees = group.items.iter();
            trees.flat_map(|tree| names_in(tree, prefix)).collect()
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        if !is_for_tests(&item.attrs) {
            assert!(item.content.is_none(), "`{}` needs a file", item.ident);
            self.children.insert(item.ident.to_string());
        }
    }

    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        let is_re_export = !matches!(item.vis, syn::Visibility::Inherited);
        for (name, path) in names_in(&item.tree, &Path::new()) {
            if !is_re_export {
                self.mentions.insert(path.clone());
            }
            self.aliases.insert(name, path);
        }
    }

    /// The path in `pub(super)` uses nothing.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let names: Path = path
            .segments
            .iter()
            .map(|segment| segment.ident.to_string())
            .collect();
        // A lone name that is also a child's is a variable or a function.
        if names.len() > 1 || !self.children.contains(&names[0]) {
            self.mentions.insert(names);
        }
        visit::visit_path(self, path);
    }
}
