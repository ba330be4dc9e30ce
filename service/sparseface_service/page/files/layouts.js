// Who is who among some files. A layout maps subjects to their files; null stands for nobody.

const COUNTER = /([-_ .]+\d+|[-_ .]*\(\d+\))$/;

function grouped(files, subjectOf) {
  const groups = new Map();
  for (const file of files) {
    const subject = subjectOf(file);
    if (!groups.has(subject)) groups.set(subject, []);
    groups.get(subject).push(file);
  }
  return groups;
}

/** How many folders only wrap all the files. */
function wrapping(files) {
  let depth = 0;
  const isWrapped = ({ path }) => path.length > depth + 1 && path[depth] === files[0].path[depth];
  while (files.every(isWrapped)) depth += 1;
  return depth;
}

/**
 * The layouts that these files may have, likeliest first, as `{title, groups}`. That of one
 * subject has no groups, but a `name` to suggest.
 */
export function layoutsOf(files) {
  const depth = wrapping(files);
  const byFolder = grouped(files, ({ path }) => (path.length > depth + 1 ? path[depth] : null));
  const byName = grouped(files, ({ path }) => {
    const stem = path.at(-1).replace(/\.[^.]*$/, "");
    return stem.replace(COUNTER, "") || stem;
  });
  const folders = byFolder.size - Number(byFolder.has(null));
  const layouts = [{ title: "All show one subject", name: files[0].path[depth - 1] ?? "" }];
  if (folders) {
    // One folder beside loose pictures is more likely a part of one person's folder.
    const place = folders > 1 || depth === 0 ? 0 : 1;
    layouts.splice(place, 0, { title: "A folder for each subject", groups: byFolder });
  } else if (byName.size > 1) {
    layouts.push({ title: "Each file is named for its subject", groups: byName });
  }
  return layouts;
}
