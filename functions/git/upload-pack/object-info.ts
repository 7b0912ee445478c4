import { NOT_FOUND } from '../../../storage/format/id-table.ts'
import { quote } from '../../../storage/format/invalid-data.ts'
import { overLimit } from '../../../storage/format/limits.ts'
import { idWords, type Oid } from '../../../storage/format/object-id.ts'
import { planning } from '../../../storage/objects/needs.ts'
import { MAX_WANTS } from '../../wire/limits.ts'
import { readOid } from '../../wire/object-ids.ts'
import { FLUSH, line, splitLine } from '../../wire/pkt-line.ts'
import { ProtocolError } from '../../wire/protocol-error.ts'
import { batched, type Reply } from '../reply.ts'
import type { Arguments, Session } from '../session.ts'

export async function* objectInfoCommand({ view }: Session, args: Arguments): Reply {
  const oids: Oid[] = []
  let withSize = false
  await args((argument) => {
    const [key, value] = splitLine(argument)
    if (argument === 'size') withSize = true
    else if (key !== 'oid')
      throw new ProtocolError(`unknown object-info argument ${quote(argument)}`)
    else if (oids.push(readOid(value, view.hash)) > MAX_WANTS)
      throw overLimit('too many ids', MAX_WANTS)
  })
  if (!withSize || oids.length === 0) return yield* batched([...oids.map(line), FLUSH])

  using _memory = await view.repository.storage.memory.reserve(
    planning(view.store, { readsTrees: true }),
  )
  const objects = await view.visible.find(idWords(oids))
  const sizes = oids.map((oid, at) =>
    line(`${oid} ${objects[at] === NOT_FOUND ? '' : view.store.sizeOf(objects[at])}`),
  )
  view.store.release()
  yield* batched([line('size'), ...sizes, FLUSH])
}
