// From a finished negotiation to the bytes of a pack, and the URIs of any others.
import type { Bitset } from '../../storage/format/bitset.ts'
import type { Chunks } from '../../storage/format/bytes.ts'
import { packHeader } from '../../storage/format/pack-entry.ts'
import { isolateCache, Lease } from '../../storage/memory.ts'
import type { ObjectStore } from '../../storage/objects/read/object-store.ts'
import { selectObjects } from '../../storage/objects/select/select-objects.ts'
import type { Selected } from '../../storage/objects/select/selection.ts'
import { PackOutput } from '../../storage/objects/write/pack-output.ts'
import { looseObjects, type PackOptions, planPack } from '../../storage/objects/write/plan-pack.ts'
import { writePack } from '../../storage/objects/write/write-pack.ts'
import { planningBytes, sendingBytes } from '../memory-needs.ts'
import type { Services } from '../services.ts'
import { cloneKey } from './clone-key.ts'
import { includeTags } from './include-tags.ts'
import { PackKeeper } from './kept-packs.ts'
import { offerPack, offloadPacks, type PackUri } from './pack-uris.ts'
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
  common: number[],
  update: ShallowUpdate,
): Promise<PreparedPack> {
  const { request, view } = fetch
  const { store } = view
  const key = cloneKey(fetch, common, update)
  const options: PackOptions = {
    offsetDeltas: request.flags.has('ofs-delta'),
    // A partial clone may lack a base that its commits name, and would have to fetch it.
    thin: request.flags.has('thin-pack') && !request.filter,
  }
  const selected = (): Promise<Selected> =>
    remembered(store, key, () => select(fetch, common, update))
  const inline = (selection: Selected, objects = selection.objects): PreparedPack => ({
    uris: [],
    objects: objects.count(),
    chunks: packChunks(store, objects, selection, options),
  })

  const keeper = key && update.shallow.length > 0 && new PackKeeper(view.repository, key, options)
  const kept = keeper && (await keeper.obtain(async () => inline(await selected())))
  if (keeper && kept) {
    const uri = await offerPack({ services, view }, request, kept)
    if (!uri) return { uris: [], objects: kept.objects, chunks: keeper.chunks(kept) }
    // The client insists on an inline pack, even an empty one.
    const empty = new PackOutput(view.hash)
    empty.add(packHeader(0))
    return { uris: [uri], objects: 0, chunks: [empty.finish()] }
  }

  const selection = await selected()
  // After a fetch with URIs, git leaves a `.keep` file that stops gc, so only clones get them.
  if (common.length > 0) return inline(selection)
  const { uris, inline: rest } = await offloadPacks({ services, view }, request, selection)
  return { ...inline(selection, rest), uris }
}

/** A clone's objects are a small bitset, which holds for as long as the layers stay the same. */
async function remembered(
  store: ObjectStore,
  key: string | undefined,
  select: () => Promise<Selected>,
) {
  if (!key) return select()
  const name = `selection:${key}:${store.layers.map(({ layer }) => layer.id)}`
  const { objects, held, earlier, attributes } =
    (isolateCache.get(name) as Selected | undefined) ?? (await select())
  const selection = { objects, held, earlier, attributes }
  isolateCache.set(name, selection, objects.words.byteLength * 2 + attributes.size * 40)
  return selection
}

async function select(fetch: Fetch, common: number[], update: ShallowUpdate): Promise<Selected> {
  const { request, view, wants, shallows } = fetch
  const { graph } = view.store
  // The client holds the commits that it is told to unshallow, and now needs their parents.
  const deepened: number[] = []
  for (const node of update.unshallow) deepened.push(...(await graph.parents(node)))
  const after = new Set([...shallows, ...update.shallow]).difference(new Set(update.unshallow))
  const readsTrees = after.size > 0 || wants.objects.length > 0
  using _lease = await Lease.acquire(planningBytes(view.store, { readsTrees }))
  const selection = await selectObjects(view.store, {
    wants: { ...wants, nodes: [...wants.nodes, ...deepened] },
    haves: [...common, ...update.unshallow],
    grafts: { before: shallows, after },
    filter: request.filter,
  })
  if (request.flags.has('include-tag')) await includeTags(view, selection)
  // The pack may wait its turn, and must not hold trees meanwhile.
  view.store.reader.clear()
  return selection
}

/** The pack of `objects`, made once there is memory for it. */
export async function* packChunks(
  store: ObjectStore,
  objects: Bitset,
  selection: Selected,
  options: PackOptions,
): AsyncGenerator<Uint8Array> {
  const { loose } = looseObjects(store, objects, options)
  using lease = await Lease.acquire(sendingBytes(store, loose.count()))
  const plan = await planPack(store, objects, selection, options)
  if (plan.rebuilt.count() === 0)
    lease.shrink(sendingBytes(store, plan.loose.length, { inflates: false }))
  yield* writePack(store, plan)
}
