import { MINUTE, SECOND } from '../../storage/time.ts'
import type { Identity } from './commit.ts'

/** ISO 8601 in the person's own time zone. Old histories hold zones that no parser accepts. */
export function isoDate({ time, zone }: Pick<Identity, 'time' | 'zone'>): string {
  const [, sign = '+', hours = '00', minutes = '00'] = /^([+-])([01]\d)([0-5]\d)$/.exec(zone) ?? []
  const offset = Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * MINUTE
  const local = new Date(time * SECOND + offset).toISOString()
  return local.replace('.000Z', `${sign}${hours}:${minutes}`)
}
