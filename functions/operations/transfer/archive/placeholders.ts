// The part of `git log --format` that `export-subst` fills in one archive.

import type { ByteString } from '../../../../storage/format/bytes.ts'
import { encodeText, MiB } from '../../../../storage/format/bytes.ts'
import type { Oid } from '../../../../storage/format/object-id.ts'
import { splitLine } from '../../../wire/pkt-line.ts'
import type { Commit, Identity } from '../../browse/commit.ts'
import { wallClock } from '../../browse/iso-date.ts'
import type { DescribeOptions } from './describe.ts'

/** What only the refs can tell. */
export interface Naming {
  /** As `%D` has it. */
  decorations(): ByteString
  describe(options: DescribeOptions): Promise<ByteString>
}

const PLACEHOLDER = /%([+ -]?)(\((?:describe|decorate)(?::[^)]*)?\)|x[0-9a-fA-F]{2}|[ac].|.)/gs

function identityFields({ name, email, time, zone }: Identity): Record<string, string> {
  const { local, offset } = wallClock({ time, zone })
  const [date, clock] = local.toISOString().split(/[T.]/)
  const [weekday, paddedDay, month, year] = local.toUTCString().split(/,? /)
  const day = Number(paddedDay)
  return {
    n: name,
    N: name,
    e: email,
    E: email,
    l: email.split('@')[0],
    L: email.split('@')[0],
    t: `${time}`,
    s: date,
    d: `${weekday} ${month} ${day} ${clock} ${year} ${zone}`,
    D: `${weekday}, ${day} ${month} ${year} ${clock} ${zone}`,
    i: `${date} ${clock} ${zone}`,
    I: `${date}T${clock}${offset.endsWith('00:00') ? 'Z' : offset}`,
  }
}

function commitFields(commit: Commit, digits: number): Map<string, ByteString> {
  const short = (oid: Oid): string => oid.slice(0, digits)
  const prefixed = (prefix: string, identity: Identity): string[][] =>
    Object.entries(identityFields(identity)).map(([key, value]) => [prefix + key, value])
  const fields = [
    ...Object.entries({
      H: commit.oid,
      h: short(commit.oid),
      T: commit.tree,
      t: short(commit.tree),
      P: commit.parents.join(' '),
      p: commit.parents.map(short).join(' '),
      s: commit.subject,
      f: commit.subject
        .slice(0, 1000)
        .replace(/\.+/g, '.')
        .replace(/[^\w.]+/g, '-')
        .replace(/^-|[.-]+$/g, ''),
      b: commit.body && `${commit.body}\n`,
      B: commit.message,
      n: '\n',
      '%': '%',
    }),
    ...prefixed('a', commit.author),
    ...prefixed('c', commit.committer),
  ]
  return new Map(fields.map(([key, value]) => [key, encodeText(value)]))
}

/** Undefined if git would not know one of them. */
function describeOptions(text: ByteString, digits: number): DescribeOptions | undefined {
  const options: DescribeOptions = { withLightweight: false, digits, matches: [], excludes: [] }
  for (const option of text.split(',').filter(Boolean)) {
    const [name, value] = splitLine(option, '=')
    if (name === 'tags' && /^(true|yes|on|1|false|no|off|0)$/i.test(value ?? 'true'))
      options.withLightweight = !/^(false|no|off|0)$/i.test(value ?? '')
    else if (name === 'abbrev' && /^\d+$/.test(value ?? '')) options.digits = Number(value)
    else if (name === 'match' && value) options.matches.push(value)
    else if (name === 'exclude' && value) options.excludes.push(value)
    else return undefined
  }
  return options
}

export class Placeholders {
  /** How many bytes they may still add to the archive. */
  room = 64 * MiB
  readonly #fields: Map<string, ByteString>
  readonly #naming: Naming
  readonly #digits: number
  #decorations: ByteString | undefined
  /** As in git, an archive's first `%(describe)` alone is filled. A large file is converted twice. */
  #described: { place: string; text?: Promise<ByteString> } | undefined

  /** Git's short ids grow with the number of objects. */
  constructor(commit: Commit, naming: Naming, objects: number) {
    this.#digits = Math.max(7, Math.ceil((32 - Math.clz32(objects)) / 2))
    this.#fields = commitFields(commit, this.#digits)
    this.#naming = naming
  }

  async #valueOf(key: ByteString, place: string): Promise<ByteString | undefined> {
    if (key.length === 3 && key[0] === 'x')
      return String.fromCharCode(Number.parseInt(key.slice(1), 16))
    if (['d', 'D', '(decorate)'].includes(key)) {
      this.#decorations ??= this.#naming.decorations()
      return key === 'D' ? this.#decorations : this.#decorations && ` (${this.#decorations})`
    }
    if (!key.startsWith('(describe')) return this.#fields.get(key)
    const options = describeOptions(key.slice('(describe:'.length, -1), this.#digits)
    this.#described ??= { place, text: options && this.#naming.describe(options) }
    return this.#described.place === place ? this.#described.text : undefined
  }

  /** `place` tells this format from the archive's others. Those placeholders that do not fit `room` stay. */
  async fill(format: ByteString, place: string, room: { bytes: number }): Promise<ByteString> {
    let [text, at] = ['', 0]
    for (const { 0: whole, 1: modifier, 2: key, index } of format.matchAll(PLACEHOLDER)) {
      text += format.slice(at, index)
      at = index + whole.length
      const value = await this.#valueOf(key, `${place} ${index}`)
      room.bytes -= value?.length ?? 0
      if (value === undefined || room.bytes < 0) text += whole
      else if (value) text += (modifier === '+' ? '\n' : modifier.replace('-', '')) + value
      else if (modifier === '-') while (text.endsWith('\n')) text = text.slice(0, -1)
    }
    return text + format.slice(at)
  }
}
