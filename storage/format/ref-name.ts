import type { ByteString } from './bytes.ts'

export const HEADS = 'refs/heads/'
export const TAGS = 'refs/tags/'
export const NAMESPACES = 'refs/namespaces/'

// The rules of git-check-ref-format(1).
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what is being refused
const FORBIDDEN = /[\x00-\x20\x7f~^:?*[\\]|\.\.|@\{|\/\/|\/\.|\.lock(\/|$)|[./]$/

/** True for a full name that can be stored: `refs/`, a kind and a name. */
export const isValidRefName = (name: ByteString): boolean =>
  /^refs\/[^/]+\/./s.test(name) && !FORBIDDEN.test(name)

/**
 * The full names that a short one may stand for, in the order of gitrevisions(7). Unlike there, a
 * name that is full already stands for nothing else, so no other ref can pose as it.
 */
export const expandRefName = (name: ByteString): ByteString[] =>
  /^(refs|HEAD)(\/|$)/.test(name)
    ? [name]
    : [
        `refs/${name}`,
        TAGS + name,
        HEADS + name,
        `refs/remotes/${name}`,
        `refs/remotes/${name}/HEAD`,
      ]

/** The short names that can stand for a full one. */
export const abbreviateRefName = (name: ByteString): ByteString[] =>
  [/^refs\//, /^refs\/(tags|heads|remotes)\//, /^refs\/remotes\/|\/HEAD$/g]
    .map((affix) => name.replace(affix, ''))
    .filter((short) => expandRefName(short).includes(name) && short !== name)

/** Whether `name` matches `pattern`, in which `*` stands for any bytes, slashes too. */
export function matchesRefPattern(pattern: ByteString, name: ByteString): boolean {
  const [first, ...pieces] = pattern.split('*')
  const last = pieces.pop()
  if (last === undefined) return name === first
  if (!name.startsWith(first)) return false
  let at = first.length
  for (const piece of pieces) {
    const found = name.indexOf(piece, at)
    if (found < 0) return false
    at = found + piece.length
  }
  return name.length - last.length >= at && name.endsWith(last)
}
