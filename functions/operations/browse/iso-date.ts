import { MINUTE, SECOND } from '../../../storage/runtime/time.ts'
import type { Identity } from './commit.ts'

/** A date whose UTC fields show the person's own clock. Old histories hold zones that no parser accepts. */
export function wallClock({ time, zone }: Pick<Identity, 'time' | 'zone'>): {
  local: Date
  offset: string
} {
  const [, sign = '+', hours = '00', minutes = '00'] = /^([+-])([01]\d)([0-5]\d)$/.exec(zone) ?? []
  const ahead = Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * MINUTE
  return { local: new Date(time * SECOND + ahead), offset: `${sign}${hours}:${minutes}` }
}

/** ISO 8601 in the person's own time zone. */
export function isoDate(identity: Pick<Identity, 'time' | 'zone'>): string {
  const { local, offset } = wallClock(identity)
  return local.toISOString().replace('.000Z', offset)
}
