import { encodeText } from '../../storage/format/bytes.ts'
import { quote } from '../../storage/format/invalid-data.ts'
import { foldName, nameProblem, namespaceProblem } from '../../storage/format/names.ts'
import { Refusal } from '../services/refusal.ts'

export interface Address {
  /** `owner/repo`, in lower case. */
  name: string
  /** Empty outside a namespace. */
  namespace: string
}

/** `repo` is a path segment: `app`, `App.git` or `app+sandbox.git`. */
export function parseAddress(owner: string, repo: string): Address {
  const [, bare, namespace] = /^([^+]*?)(?:\+(.*?))?(?:\.git)?$/s.exec(foldName(repo)) as string[]
  const name = `${foldName(owner)}/${bare}`
  const problem = nameProblem(name)
  if (problem) throw new Refusal('invalid', problem)
  const flaw = namespace !== undefined && namespaceProblem(namespace)
  if (flaw) {
    throw new Refusal(
      'invalid',
      `${quote(encodeText(namespace))} is not a valid namespace: ${flaw}`,
    )
  }
  return { name, namespace: namespace ?? '' }
}

/** The name in a route's segments, which may be no valid one. */
export const repositoryNameIn = (owner: string, repo: string): string =>
  foldName(`${owner}/${repo}`).replace(/(\+.*|\.git)$/s, '')

/** All of an owner's repositories, if an owner is given. */
export const scopeOfOwner = (owner?: string): string | undefined => owner && `${foldName(owner)}/*`

export const formatAddress = ({ name, namespace }: Address): string =>
  namespace ? `${name}+${namespace}` : name
