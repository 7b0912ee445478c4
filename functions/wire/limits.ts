// What one request may ask. docs/limits.md has the reasons.
import { MiB } from '../../storage/format/bytes.ts'
import { MAX_REFS } from '../../storage/format/limits.ts'

/** A mirror clone wants every ref, and HEAD. */
export const MAX_WANTS = MAX_REFS + 1
export const MAX_HAVES = 100_000
export const MAX_SHALLOWS = 100_000
export const MAX_DEEPEN_NOTS = 1000
/** A request's lines after gunzip, without any pack. This is also the limit on gzip expansion. */
export const MAX_REQUEST_BYTES = 24 * MiB
/** About 10,000 ids. Parsed, they take a few times this, so longer requests take turns. */
export const LONG_REQUEST_BYTES = 0.5 * MiB
/** More `ref-prefix` lines than this are answered with every ref, as Git does. */
export const MAX_REF_PREFIXES = 65_536
export const MAX_PUSH_COMMANDS = 100_000
export const MAX_PUSH_OPTIONS = 100
/** All of them together. Each of a push's webhook events holds a copy. */
export const MAX_PUSH_OPTION_BYTES = 4096
export const MAX_FILTER_BYTES = 4096
