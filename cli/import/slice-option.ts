import { InvalidArgumentError, Option } from 'commander'
import { MiB } from '../../storage/format/bytes.ts'

function parseSize(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number of MiB.')
  return Number(text) * MiB
}

/** Its value is in bytes. */
export const sliceOption = (): Option =>
  new Option(
    '--slice-size <MiB>',
    'send more than this in slices (default: 512, and a bundle only if it is over 3 GiB)',
  ).argParser(parseSize)
