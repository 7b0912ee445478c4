// Many imports that come to the same as one.

import { isDeepStrictEqual } from 'node:util'
import type { Import } from '../../client/schema.ts'
import { type ByteString, decodeText } from '../../storage/format/bytes.ts'
import { namespaceProblem } from '../../storage/format/names.ts'
import type { Oid } from '../../storage/format/object-id.ts'
import { HEADS } from '../../storage/format/ref-name.ts'
import type { RepositoryClient } from '../client/connect.ts'
import { note } from '../terminal/output.ts'
import type { BundleCache } from './bundle-cache.ts'
import { checkImport } from './follow.ts'
import type { LocalRepository, Refs } from './local-repository.ts'
import { branchAtHead, isAncestor } from './local-repository.ts'
import type { ServerRefs } from './server-refs.ts'
import { scopeOf, serverRefs } from './server-refs.ts'
import type { Slicer } from './slices.ts'
import type { ImportOptions } from './upload.ts'

type ImportResult = NonNullable<Import['result']>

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

/** Some refs, and their bundle. */
interface Slice {
  refs: Refs
  file: string
}

/** The source's other refs are listed as the server has them, so that it knows them for the source's. */
const listing = (slice: Refs, source: Refs, server: Refs): Refs =>
  new Map([...server.entries().filter(([name]) => source.has(name)), ...slice])

function afterSlice(server: ServerRefs, slice: Refs): ServerRefs {
  const refs = new Map([...server.refs, ...slice])
  const present = new Set([...server.held, ...slice.values()])
  return { refs, held: [...refs.values()].filter((oid) => present.has(oid)) }
}

function announce(slice: Refs): void {
  const [[name, oid]] = slice
  const shown = decodeText(name).replace(/^refs\/heads\//, '')
  note(`Importing ${slice.size > 1 ? `${slice.size} refs` : `${shown} up to ${oid.slice(0, 12)}`}`)
}

export class SlicedImport {
  readonly #local: LocalRepository
  readonly #destination: RepositoryClient
  readonly #options: ImportOptions
  readonly #slicer: Slicer
  readonly #bundles: BundleCache
  /** The server's refs as they were before any slice, and as they are. */
  #before: Refs | undefined
  readonly #now: Refs = new Map()
  /** Of the latest round's imports. */
  #results: ImportResult[] = []

  constructor(
    local: LocalRepository,
    destination: RepositoryClient,
    options: ImportOptions,
    slicer: Slicer,
    bundles: BundleCache,
  ) {
    this.#local = local
    this.#destination = destination
    this.#options = options
    this.#slicer = slicer
    this.#bundles = bundles
  }

  /** `serverHead` is the present default branch. */
  async run(serverHead?: ByteString): Promise<Import> {
    const total = (field: 'deleted' | 'refused'): number =>
      this.#results.reduce((sum, result) => sum + result[field], 0)
    let last = await this.#round(serverHead)
    let deleted = total('deleted')
    // A ref that has now been pruned may have been in another's way.
    if (deleted > 0 && total('refused') > 0) {
      last = await this.#round(serverHead)
      deleted += total('deleted')
    }
    const refusals = this.#results.flatMap((result) => result.refusals)
    const result = {
      created: 0,
      updated: 0,
      unchanged: 0,
      deleted,
      refused: total('refused'),
      refusals,
    }
    for (const [name, oid] of this.#local.refs) {
      const old = this.#before?.get(name)
      if (this.#now.get(name) === oid)
        result[old === oid ? 'unchanged' : old ? 'updated' : 'created']++
    }
    return { ...last, result }
  }

  /** Sends every ref, and then prunes. */
  async #round(serverHead?: ByteString): Promise<Import> {
    const before: Refs = new Map()
    this.#results = []
    let outer: Oid[] = []
    for (const [namespace, refs] of byNamespace(this.#local, this.#destination)) {
      const first = await serverRefs(this.#local, this.#destination, namespace)
      for (const [name, oid] of first.refs) before.set(name, oid)
      const server = await this.#sendSlices(
        namespace,
        refs,
        first,
        outer,
        this.#leader(namespace, refs, serverHead),
      )
      for (const [name, oid] of server.refs) this.#now.set(name, oid)
      if (!namespace) outer = server.held
    }
    this.#before ??= before
    const listed = listing(new Map(), this.#local.refs, this.#now)
    return this.#send(await this.#bundles.make({ listed, wanted: [], held: [] }), this.#options)
  }

  /** HEAD comes to name the first branch that arrives, so this one goes first, and alone. */
  #leader(namespace: string, refs: Refs, serverHead?: ByteString): ByteString | undefined {
    const { head, namespaceHeads = [] } = this.#local
    const scope = scopeOf(namespace)
    const chosen = namespace ? [...namespaceHeads, branchAtHead(refs, scope)] : [head, serverHead]
    return [...chosen, `${scope}${HEADS}main`, `${scope}${HEADS}master`].find(
      (name) => name && refs.has(name),
    )
  }

  /** Returns the namespace's refs as they are afterwards. */
  async #sendSlices(
    namespace: string,
    refs: Refs,
    first: ServerRefs,
    outer: Oid[],
    leader?: ByteString,
  ): Promise<ServerRefs> {
    const settled = new Set([`${scopeOf(namespace)}HEAD`])
    const cut = async (server: ServerRefs, isQuiet = false): Promise<Slice | undefined> => {
      const pending = [...refs].filter(
        ([name, oid]) => server.refs.get(name) !== oid && !settled.has(name),
      )
      if (pending.length === 0) return undefined
      const held = [...outer, ...server.held]
      const leading = pending.filter(([name]) => name === leader)
      const slice = await this.#slicer.next(
        leading.length > 0 ? leading : pending,
        server.refs,
        held,
      )
      const listed = listing(slice, refs, server.refs)
      // It is not thin: to complete it, the server would read from all the slices before it.
      const file = await this.#bundles.make({ listed, wanted: slice.values(), held, isQuiet })
      return { refs: slice, file }
    }
    let server = first
    for (let slice = await cut(server); slice; ) {
      announce(slice.refs)
      // The next is cut while the server indexes this one, in the hope that all of this one arrives.
      const hoped = afterSlice(server, slice.refs)
      const [sent, ahead] = await Promise.allSettled([
        this.#send(slice.file, { ...this.#options, prune: false }),
        cut(hoped, true),
      ])
      if (sent.status === 'rejected') throw sent.reason
      if (ahead.status === 'rejected') throw ahead.reason
      server = await serverRefs(this.#local, this.#destination, namespace)
      if (await this.#isOvertaken(slice.refs, refs, server.refs)) {
        this.#results.pop()
      } else {
        // What did not arrive is not sent again, so the loop ends whatever the server does.
        for (const [name, oid] of slice.refs) if (server.refs.get(name) !== oid) settled.add(name)
      }
      const isAsHoped = isDeepStrictEqual(server.refs, hoped.refs)
      if (!isAsHoped && ahead.value) await this.#bundles.drop(ahead.value.file)
      slice = isAsHoped ? ahead.value : await cut(server)
    }
    return server
  }

  /** The server may still have been indexing the slice of a run that was interrupted, and that may go further. */
  async #isOvertaken(slice: Refs, source: Refs, server: Refs): Promise<boolean> {
    const [[name, sent]] = slice
    const [arrived, tip] = [server.get(name), source.get(name)]
    if (!arrived || !tip || sent === tip || arrived === sent) return false
    return (await isAncestor(this.#local, sent, arrived)) && isAncestor(this.#local, arrived, tip)
  }

  async #send(file: string, options: ImportOptions): Promise<Import> {
    const status = await this.#bundles.send(file, options)
    if (status.result) this.#results.push(status.result)
    else checkImport(status)
    return status
  }
}
