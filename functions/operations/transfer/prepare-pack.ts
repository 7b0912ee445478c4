// From a finished negotiation to the bytes of a pack, and the URIs of any others.

import type { Chunks } from '../../../storage/format/bytes.ts'
import type { NodeNumber } from '../../../storage/format/numbers.ts'
import { TREE } from '../../../storage/format/object.ts'
import { isolateCache } from '../../../storage/memory/isolate-cache.ts'
import { planning } from '../../../storage/objects/needs.ts'
import type { ObjectStore } from '../../../storage/objects/read/object-store.ts'
import { reachedUnder } from '../../../storage/objects/select/closures.ts'
import { selectObjects } from '../../../storage/objects/select/select-objects.ts'
import type { Selected } from '../../../storage/objects/select/selection.ts'
import { NO_FILTER, selectedBytes } from '../../../storage/objects/select/selection.ts'
import { framePack } from '../../../storage/objects/write/pack-output.ts'
import type { PackOptions } from '../../../storage/objects/write/plan-pack.ts'
import type { Services } from '../../services/services.ts'
import { includeTags } from './include-tags.ts'
import { admitPack, packChunks } from './pack-chunks.ts'
import { offerPacks, offloadPacks, type PackUri } from './pack-uris.ts'
import type { ShallowUpdate } from './shallow.ts'
import type { Fetch } from './wants.ts'

export interface PreparedPack {
  uris: PackUri[]
  /** How many objects the inline pack has. */
  objects: number
  chunks: Chunks
}

export async function preparePack(
  services: Services,
  fetch: Fetch,
  common: NodeNumber[],
  update: ShallowUpdate,
): Promise<PreparedPack> {
  const { client } = services
  const { request, view, excerpts } = fetch
  const { store } = view
  const key = fetch.closure || fetch.wants.objects.length > 0 ? undefined : fetch.clone?.key
  const options: PackOptions = {
    offsetDeltas: request.flags.has('ofs-delta'),
    // A partial clone may lack a base that its commits name, and would have to fetch it.
    thin: request.flags.has('thin-pack') && !request.filter,
  }
  // From here on each step reserves for itself, since this request may have to wait for another's.
  fetch.planning[Symbol.dispose]()
  const selected = (): Promise<Selected> =>
    remembered(store, key, () => select(fetch, common, update))
  const inline = (selection: Selected): PreparedPack => ({
    uris: [],
    objects: selection.objects.count(),
    chunks: packChunks(client, store, selection, options, excerpts),
  })

  const keeper = update.shallow.length > 0 && fetch.clone?.keeper
  const kept = keeper && (await keeper.obtain(async () => inline(await selected())))
  if (keeper && kept) {
    store.release()
    const uris = await offerPacks({ services, view }, request, [kept])
    // The client insists on an inline pack, even an empty one.
    if (uris.length > 0) return { uris, objects: 0, chunks: framePack(view.hash, 0) }
    await client.admitDownload(kept.bytes)
    return { uris: [], objects: kept.objects, chunks: keeper.chunks(kept, client.window) }
  }

  const whole = await selected()
  store.release()
  // After a fetch with URIs, git leaves a `.keep` file that stops gc, so only clones get them.
  const { uris, inline: objects } =
    common.length > 0
      ? { uris: [], inline: whole.objects }
      : await offloadPacks({ services, view }, request, whole)
  const selection = { ...whole, objects }
  await admitPack(client, store, selection)
  return { ...inline(selection), uris }
}

/** A clone's objects are a small bitset, which holds for as long as the layers stay the same. */
async function remembered(
  store: ObjectStore,
  key: string | undefined,
  select: () => Promise<Selected>,
) {
  if (!key) return select()
  const name = `selection:${key}:${store.layers.map(({ layer }) => layer.id)}`
  const selection = (isolateCache.get(name) as Selected | undefined) ?? (await select())
  isolateCache.set(name, selection, selectedBytes(selection))
  return selection
}

async function select(
  fetch: Fetch,
  common: NodeNumber[],
  update: ShallowUpdate,
): Promise<Selected> {
  const { request, view, wants, shallows, closure } = fetch
  const { graph } = view.store
  // The client holds the commits that it is told to unshallow, and now needs their parents.
  const deepened: NodeNumber[] = []
  for (const node of update.unshallow) {
    for (const parent of await graph.parents(node)) {
      graph.keep(parent)
      deepened.push(parent)
    }
  }
  const after = new Set([...shallows, ...update.shallow]).difference(new Set(update.unshallow))
  const readsTrees =
    after.size > 0 || wants.objects.some((object) => view.store.type(object) === TREE)
  using _memory = await view.repository.storage.memory.reserve(planning(view.store, { readsTrees }))
  const selection = await selectObjects(view.store, {
    wants: { ...wants, nodes: [...wants.nodes, ...deepened] },
    haves: [...common, ...update.unshallow],
    grafts: { before: shallows, after },
    filter: request.filter,
    base: closure && reachedUnder(closure, request.filter ?? NO_FILTER),
  })
  if (request.flags.has('include-tag')) await includeTags(view, selection, closure)
  return selection.compact()
}
