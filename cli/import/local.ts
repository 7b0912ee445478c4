// Imports a repository on this machine, as bundles of what the server lacks.

import type { ByteString } from '../../storage/format/bytes.ts'
import { decodeText, encodeText, MiB } from '../../storage/format/bytes.ts'
import { namespaceProblem } from '../../storage/format/names.ts'
import type { Oid } from '../../storage/format/object-id.ts'
import { HEADS, NAMESPACES } from '../../storage/format/ref-name.ts'
import type { RepositoryClient } from '../client/connect.ts'
import type { Import } from '../client/resources.ts'
import { Failure } from '../failure.ts'
import { git } from '../git.ts'
import { note } from '../terminal/output.ts'
import { checkImport } from './follow.ts'
import type { LocalRepository, Refs } from './local-repository.ts'
import { branchAtHead } from './local-repository.ts'
import { sendRefs } from './send-refs.ts'
import { Slicer } from './slices.ts'
import type { ImportOptions } from './upload.ts'

/** The server indexes a slice in one invocation. This leaves room under its limits on time and size. */
const DEFAULT_SLICE_BYTES = 512 * MiB

/** Those of the server's refs in one namespace whose objects are here too, by their stored names. */
async function commonRefs(
  { cwd }: LocalRepository,
  { api, name }: RepositoryClient,
  namespace = '',
): Promise<Refs> {
  const address = namespace ? `${name}+${namespace}` : name
  const response = await api.fetch(`/${address}.git/info/refs?service=git-receive-pack`)
  const advertisement = Buffer.from(await response.arrayBuffer()).toString('latin1')
  const refs = Array.from(
    advertisement.matchAll(/^(?:0000)?[0-9a-f]{4}([0-9a-f]+) (refs\/[^\0\n]+)/gm),
    ([, oid, ref]): [ByteString, Oid] => [scopeOf(namespace) + ref, oid],
  )
  const input = refs.map(([, oid]) => `${oid}\n`).join('')
  const args = ['--git-dir', cwd, 'cat-file', '--batch-check=%(objectname)']
  const present = new Set((await git(args, { input })).split('\n'))
  return new Map(refs.filter(([, oid]) => present.has(oid)))
}

const scopeOf = (namespace: string): ByteString => namespace && `${NAMESPACES}${namespace}/`

/** The repository's own refs come first: a namespace may build on those, and on no others. */
function byNamespace({ refs }: LocalRepository, destination: RepositoryClient): Map<string, Refs> {
  const groups = new Map<string, Refs>([['', new Map()]])
  for (const [name, oid] of refs) {
    const [, inner] = /^refs\/namespaces\/([^/]+)\//.exec(name) ?? []
    const isNested = inner && !namespaceProblem(inner) && !destination.name.includes('+')
    const namespace = isNested ? inner : ''
    groups.set(namespace, (groups.get(namespace) ?? new Map()).set(name, oid))
  }
  return groups
}

class SlicedImport {
  readonly #local: LocalRepository
  readonly #destination: RepositoryClient
  readonly #options: ImportOptions
  readonly #slicer: Slicer
  /** The server's refs as they were before any slice, and as they are. */
  readonly #before: Refs = new Map()
  readonly #now: Refs = new Map()
  #firstRefused: Import | undefined

  constructor(
    local: LocalRepository,
    destination: RepositoryClient,
    options: ImportOptions,
    slicer: Slicer,
  ) {
    this.#local = local
    this.#destination = destination
    this.#options = options
    this.#slicer = slicer
  }

  async run(): Promise<Import> {
    const local = this.#local
    let outer: Oid[] = []
    for (const [namespace, refs] of byNamespace(local, this.#destination)) {
      const server = await this.#sendSlices(namespace, refs, outer)
      for (const [name, oid] of server) this.#now.set(name, oid)
      if (!namespace) outer = [...server.values()]
    }
    const held = [...this.#now.values()]
    if (this.#firstRefused && !(await this.#slicer.fits(local.refs.values(), held)))
      return this.#firstRefused
    // It prunes, and tries again what was refused, which may have been for a ref that it prunes.
    const last = await sendRefs(local, held, this.#destination, this.#options)
    return { ...last, result: last.result && this.#withSlices(last.result) }
  }

  /** Returns the namespace's refs as they are afterwards. */
  async #sendSlices(namespace: string, refs: Refs, outer: Oid[]): Promise<Refs> {
    const [local, scope] = [this.#local, scopeOf(namespace)]
    // HEAD comes to name the first branch that arrives, so that one goes alone.
    const head = namespace
      ? (local.namespaceHeads?.find((name) => refs.has(name)) ?? branchAtHead(refs, scope))
      : local.head
    const settled = new Set([`${scope}HEAD`])
    let server = await commonRefs(local, this.#destination, namespace)
    for (const [name, oid] of server) this.#before.set(name, oid)
    for (;;) {
      const pending = [...refs].filter(
        ([name, oid]) => server.get(name) !== oid && !settled.has(name),
      )
      if (pending.length === 0) return server
      const held = [...outer, ...server.values()]
      const leading = pending.filter(([name]) => name === head)
      const slice = await this.#slicer.next(leading.length > 0 ? leading : pending, server, held)
      await this.#send(slice, held)
      server = await commonRefs(local, this.#destination, namespace)
      // What did not arrive is not sent again, so the loop ends whatever the server does.
      for (const [name, oid] of slice) if (server.get(name) !== oid) settled.add(name)
    }
  }

  async #send(refs: Refs, held: Oid[]): Promise<void> {
    const [[name, oid]] = refs
    const shown = decodeText(name).replace(/^refs\/heads\//, '')
    note(`Importing ${refs.size > 1 ? `${refs.size} refs` : `${shown} up to ${oid.slice(0, 12)}`}`)
    const options = { ...this.#options, prune: false }
    const status = await sendRefs({ ...this.#local, refs }, held, this.#destination, options)
    if (status.result?.refused) this.#firstRefused ??= status
    else checkImport(status)
  }

  /** The last import finds unchanged what the slices have brought. */
  #withSlices(last: ImportResult): ImportResult {
    const result = { ...last }
    for (const [name, oid] of this.#local.refs) {
      if (this.#now.get(name) !== oid || this.#before.get(name) === oid) continue
      result.unchanged--
      result[this.#before.has(name) ? 'updated' : 'created']++
    }
    return result
  }
}

type ImportResult = NonNullable<Import['result']>

export async function importLocal(
  source: LocalRepository,
  destination: RepositoryClient,
  chosen: ImportOptions,
  sliceBytes = DEFAULT_SLICE_BYTES,
): Promise<Import> {
  if (source.refs.size === 0) throw new Failure(`${source.origin} has no refs to import`)
  const head = chosen.defaultBranch ? HEADS + encodeText(chosen.defaultBranch) : source.head
  const local = { ...source, head }
  const options = { ...chosen, defaultBranch: head && decodeText(head.slice(HEADS.length)) }
  const slicer = new Slicer(local, sliceBytes)
  const held = [...(await commonRefs(local, destination)).values()]
  const isAtOnce = !local.namespaceHeads?.length && (await slicer.fits(local.refs.values(), held))
  return isAtOnce
    ? sendRefs(local, held, destination, options)
    : new SlicedImport(local, destination, options, slicer).run()
}
