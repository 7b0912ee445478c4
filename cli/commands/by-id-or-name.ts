import { EXIT, Failure, usageError } from '../failure.ts'

/** `kind` is also the name of the command that lists them. */
export function byIdOrName<Item extends { id: string; name: string }>(
  items: Item[],
  wanted: string,
  kind: string,
): Item {
  const byId = items.filter(({ id }) => id === wanted)
  const found = byId.length > 0 ? byId : items.filter(({ name }) => name === wanted)
  if (found.length === 0)
    throw new Failure(`there is no such ${kind}; see \`packlane ${kind} list\``, EXIT.notFound)
  if (found.length > 1)
    throw usageError(
      `several ${kind}s have that name; give one id: ${found.map(({ id }) => id).join(', ')}`,
    )
  return found[0]
}
