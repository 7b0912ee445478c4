// The part of gitattributes(5) that decides what an archive holds.
import type { ByteString } from '../../../../storage/format/bytes.ts'
import { compileGlob } from './glob.ts'

/** Git skips longer lines too. */
const LONGEST_LINE = 2048
const RELEVANT = [
  'export-ignore',
  'export-subst',
  'text',
  'crlf',
  'eol',
  'ident',
  'working-tree-encoding',
  'filter',
]
const ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r' }

/** Set, unset, a value, or undefined for `!name`. */
type State = boolean | string | undefined
type Assignment = [name: string, state: State]
export type Attributes = ReadonlyMap<string, State>

interface Rule {
  matches(path: ByteString, name: ByteString, isFolder: boolean): boolean
  assignments: Assignment[]
}

function parseAssignment(word: string): Assignment {
  if (/^[-!]/.test(word)) return [word.slice(1), word[0] === '-' ? false : undefined]
  const [name, ...value] = word.split('=')
  return [name, value.length > 0 ? value.join('=') : true]
}

function* parseLines(text: ByteString): Generator<[pattern: ByteString, Assignment[]]> {
  for (const line of text.replace(/^\xef\xbb\xbf/, '').split('\n')) {
    if (line.length >= LONGEST_LINE) continue
    const [, quoted, bare, rest] =
      /^[ \t]*(?:"((?:\\.|[^"\\])*)"|([^ \t\r#][^ \t\r]*))(.*)$/s.exec(line) ?? []
    const pattern =
      bare ??
      quoted?.replace(/\\(?:([0-3][0-7]{2})|(.))/g, (_, octal, other) =>
        octal ? String.fromCharCode(Number.parseInt(octal, 8)) : (ESCAPES[other] ?? other),
      )
    if (pattern && pattern[0] !== '!')
      yield [pattern, rest.match(/\S+/g)?.map(parseAssignment) ?? []]
  }
}

function matcherOf(folder: ByteString, pattern: ByteString): Rule['matches'] {
  const foldersOnly = pattern.endsWith('/')
  const bare = foldersOnly ? pattern.slice(0, -1) : pattern
  const glob = compileGlob(bare.replace(/^\//, ''))
  const [isAnchored, start] = [bare.includes('/'), folder ? folder.length + 1 : 0]
  return (path, name, isFolder) =>
    (isFolder || !foldersOnly) && glob(isAnchored ? path.slice(start) : name)
}

/** The rules in force in one folder. */
export class AttributeRules {
  /** The rule that wins comes first. */
  readonly #rules: Rule[]
  readonly #macros: Map<string, Assignment[]>

  constructor(
    rules: Rule[] = [],
    macros = new Map<string, Assignment[]>([['binary', [['text', false]]]]),
  ) {
    this.#rules = rules
    this.#macros = macros
  }

  get size(): number {
    return this.#rules.length
  }

  /** These rules, and above them those of the `.gitattributes` in `folder`. */
  with(folder: ByteString, text: ByteString): AttributeRules {
    const lines = [...parseLines(text)]
    const macros = folder ? this.#macros : new Map(this.#macros)
    const isMacro = (pattern: ByteString): boolean => pattern.startsWith('[attr]')
    for (const [pattern, assignments] of folder ? [] : lines) {
      if (isMacro(pattern)) macros.set(pattern.slice('[attr]'.length), assignments)
    }
    const matters = ([name]: Assignment): boolean => RELEVANT.includes(name) || macros.has(name)
    const rules = lines
      .filter(([pattern, assignments]) => !isMacro(pattern) && assignments.some(matters))
      .map(([pattern, assignments]) => ({ matches: matcherOf(folder, pattern), assignments }))
    return new AttributeRules([...rules.reverse(), ...this.#rules], macros)
  }

  of(path: ByteString, name: ByteString, isFolder: boolean): Attributes {
    const found = new Map<string, State>()
    for (const rule of this.#rules) {
      const pending = rule.matches(path, name, isFolder) ? [...rule.assignments] : []
      for (let next = pending.pop(); next; next = pending.pop()) {
        const [attribute, state] = next
        if (found.has(attribute)) continue
        found.set(attribute, state)
        if (state === true) pending.push(...(this.#macros.get(attribute) ?? []))
      }
    }
    return found
  }
}
