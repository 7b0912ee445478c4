// Why a command may be refused before the coordinator, which has the last word, sees it.
import { type ByteString, encodeText } from '../../storage/format/bytes.ts'
import {
  HEADS,
  isValidRefName,
  matchesRefPattern,
  NAMESPACES,
  TAGS,
} from '../../storage/format/ref-name.ts'
import { MAX_REF_NAME_BYTES } from '../../storage/limits.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import type { Command } from './push-request.ts'

/** A pattern that does not begin with `refs/` stands for a branch or a tag. */
function matchesAny(patterns: string[], name: ByteString): boolean {
  return patterns.map(encodeText).some((pattern) => {
    const full = pattern.startsWith('refs/') ? [pattern] : [HEADS + pattern, TAGS + pattern]
    return full.some((each) => matchesRefPattern(each, name))
  })
}

/** Patterns match the stored name, so protecting `main` leaves a namespace's own `main` free. */
export const isProtected = (view: RepositoryView, name: ByteString): boolean =>
  matchesAny(view.repository.settings.protectedRefs, view.scope + name)

function refusalByName(view: RepositoryView, { name, new: target }: Command): string | undefined {
  const { writeRefs } = view.caller
  if (name.length > MAX_REF_NAME_BYTES)
    return `the name is over the limit of ${MAX_REF_NAME_BYTES} bytes`
  if (!isValidRefName(name)) return 'not a valid ref name; see git check-ref-format'
  if (`${name}/`.startsWith(NAMESPACES))
    return 'push to <repository>+<namespace>.git to write in a namespace'
  if (!view.shows(name)) return `deny ${target ? 'updating' : 'deleting'} a hidden ref`
  if (writeRefs && !matchesAny(writeRefs, name)) {
    return `this token may only change ${writeRefs.join(', ') || 'no ref'}`
  }
  return !target && isProtected(view, name)
    ? 'the ref is protected, so it cannot be deleted'
    : undefined
}

/** Each command's refusal, as far as its name alone can tell, or null. */
export function refusalsByName(view: RepositoryView, commands: Command[]): (string | null)[] {
  const seen = new Set<ByteString>()
  return commands.map((command) => {
    if (seen.has(command.name)) return 'the push changes this ref twice'
    seen.add(command.name)
    return refusalByName(view, command) ?? null
  })
}
