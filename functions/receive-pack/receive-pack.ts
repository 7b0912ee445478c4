// A push: commands, then a pack. gitprotocol-pack(5).

import { packKey } from '../../storage/bucket/keys.ts'
import { ByteReader } from '../../storage/format/byte-reader.ts'
import { randomName } from '../../storage/format/object-id.ts'
import { MAX_PACK_BYTES } from '../../storage/limits.ts'
import { ingestPack } from '../../storage/objects/ingest/ingest.ts'
import type { Progress } from '../../storage/objects/ingest/resolve-deltas.ts'
import type { Layer } from '../../storage/objects/layer.ts'
import type { ObjectFinder } from '../../storage/objects/read/object-store.ts'
import { ATOMIC_REFUSAL } from '../../storage/refs/apply-updates.ts'
import type { Visit } from '../access/open-repository.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import { Inbox } from '../http/inbox.ts'
import { drain } from '../http/request-body.ts'
import { explainError } from '../http-error.ts'
import type { Reply } from '../protocol/reply.ts'
import { reserveParsing } from '../protocol/request-lines.ts'
import { checkObjectFormat } from '../protocol/session.ts'
import type { Services } from '../services.ts'
import { createForPush, pushView } from './destination.ts'
import {
  emptyPushRequest,
  linesBeforePack,
  type PushRequest,
  readOpening,
  readRest,
} from './push-request.ts'
import { refusalsByName } from './ref-rules.ts'
import { type Outcome, PushProgress, report, reportFailure } from './report.ts'
import { updateRefs, usableObjects } from './update-refs.ts'

const SHALLOW_ADVICE = '; this clone is shallow, so try `git fetch --unshallow` first'

/** A push that has arrived whole. Only its first command has been parsed. */
interface Arrival {
  view: RepositoryView
  lines: Inbox
  pack: Inbox
  /** Under which the pack lies, if it went to the bucket in one piece. */
  packName: string
  startedAt: number
}

/** It says nothing until the whole body has arrived: git does not read a reply until it has sent all. */
export async function* receivePack(
  services: Services,
  destination: Visit,
  body: ByteReader,
): Reply {
  const { log } = services
  const request = emptyPushRequest()
  using held = new DisposableStack()
  let arrival: Arrival | undefined
  try {
    arrival = await receive(services, destination, body, request, held).finally(() => drain(body))
    await body.close()
    if (arrival) {
      held.use(await reserveParsing(services, arrival.lines))
      await readRest(new ByteReader(arrival.lines.chunks()), request)
      checkObjectFormat(request.hash.name, arrival.view.hash)
    }
  } catch (error) {
    return yield* reportFailure(request, explainError(error, log).message)
  }
  // Before a large push, git sends a lone flush to learn whether it is logged in.
  if (!arrival) return
  const progress = new PushProgress(request)
  const outcome = yield* progress.during(apply(services, request, arrival, progress.update))
  yield* report(request, outcome)
}

async function receive(
  services: Services,
  destination: Visit,
  body: ByteReader,
  request: PushRequest,
  held: DisposableStack,
): Promise<Arrival | undefined> {
  await readOpening(body, request, services.log)
  if (request.commands.length === 0) return undefined
  services.log.fields.command = 'push'
  const repository =
    destination.repository ??
    (await createForPush(services, destination.address.name, request.hash.name))
  const { id } = repository
  const [startedAt, packName] = [Date.now(), randomName()]
  const lines = held.use(
    await Inbox.receive(services, id, linesBeforePack(body, request), { isFollowed: true }),
  )
  const chunks = body.take(MAX_PACK_BYTES + 1)
  const pack = held.use(await Inbox.receive(services, id, chunks, { key: packKey(id, packName) }))
  return { view: pushView(destination, repository), lines, pack, packName, startedAt }
}

function storePack({ view, pack, packName }: Arrival, finder: ObjectFinder, progress: Progress) {
  const { id, storage } = view.repository
  const arrived = { bytes: pack.bytes, chunks: pack.chunks(), data: pack.data }
  const name = pack.handOver(packKey(id, packName)) ? packName : undefined
  return ingestPack(view.store, { ...arrived, name }, { memory: storage.memory, finder, progress })
}

async function apply(
  { log }: Services,
  request: PushRequest,
  arrival: Arrival,
  progress: Progress,
): Promise<Outcome> {
  const { view, startedAt } = arrival
  const { commands, capabilities, options: pushOptions } = request
  const atomic = capabilities.has('atomic')
  const refusals = refusalsByName(view, commands)
  if (atomic ? refusals.some(Boolean) : refusals.every(Boolean)) {
    return { refusals: refusals.map((reason) => reason ?? ATOMIC_REFUSAL) }
  }
  const finder = usableObjects(view)
  let layer: Layer | undefined
  try {
    using _pack = arrival.pack
    if (commands.some((command) => command.new)) layer = await storePack(arrival, finder, progress)
  } catch (error) {
    const { message } = explainError(error, log)
    const advice = request.isShallow && message.includes('incomplete') ? SHALLOW_ADVICE : ''
    return { unpackError: message + advice, refusals: commands.map(() => message + advice) }
  }
  try {
    const options = { atomic, layer, startedAt, pushOptions, finder }
    return { refusals: await updateRefs(view, commands, options) }
  } catch (error) {
    const { message } = explainError(error, log)
    return { refusals: commands.map(() => message) }
  }
}
