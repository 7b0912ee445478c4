// What the destination has, as far as the token may see.

import type { Repository } from '../../client/schema.ts'
import type { ByteString } from '../../storage/format/bytes.ts'
import { encodeText } from '../../storage/format/bytes.ts'
import type { Oid } from '../../storage/format/object-id.ts'
import { HEADS, NAMESPACES } from '../../storage/format/ref-name.ts'
import { hasStatus } from '../client/api-client.ts'
import type { RepositoryClient } from '../client/connect.ts'
import { git } from '../git.ts'
import type { LocalRepository, Refs } from './local-repository.ts'

export const scopeOf = (namespace: string): ByteString => namespace && `${NAMESPACES}${namespace}/`

export interface ServerRefs {
  /** By stored name. */
  refs: Refs
  /** Those of their values that are here too, so that their history can be left out. */
  held: Oid[]
}

export async function serverRefs(
  { cwd }: LocalRepository,
  { api, name }: RepositoryClient,
  namespace = '',
): Promise<ServerRefs> {
  const address = namespace ? `${name}+${namespace}` : name
  const response = await api.fetch(`/${address}.git/info/refs?service=git-receive-pack`)
  const advertisement = Buffer.from(await response.arrayBuffer()).toString('latin1')
  const refs = new Map(
    Array.from(
      advertisement.matchAll(/^(?:0000)?[0-9a-f]{4}([0-9a-f]+) (refs\/[^\0\n]+)/gm),
      ([, oid, ref]): [ByteString, Oid] => [scopeOf(namespace) + ref, oid],
    ),
  )
  const input = Array.from(refs.values(), (oid) => `${oid}\n`).join('')
  const args = ['--git-dir', cwd, 'cat-file', '--batch-check=%(objectname)']
  const present = new Set((await git(args, { input })).split('\n'))
  return { refs, held: [...refs.values()].filter((oid) => present.has(oid)) }
}

/** The full name of the default branch; undefined if there is no repository yet. */
export async function serverHead({ api, name }: RepositoryClient): Promise<ByteString | undefined> {
  try {
    const { defaultBranch } = await api.call<Repository>('GET', `/repos/${name.split('+')[0]}`)
    return HEADS + encodeText(defaultBranch)
  } catch (error) {
    if (hasStatus(error, 404)) return undefined
    throw error
  }
}
