import type { RetryPolicy } from '../runtime/retry.ts'
import { retrying } from '../runtime/retry.ts'
import { MINUTE } from '../runtime/time.ts'
import type { Bucket } from './bucket.ts'

/** Long enough for the largest single put, and for a call that queues behind hundreds of others. */
const LONGEST_CALL = 2 * MINUTE

/** The same bucket, with each call repeated while its failure is one that `isTransient` names. */
export function retryingBucket(
  bucket: Bucket,
  { isTransient, isThrottled }: Pick<RetryPolicy, 'isTransient' | 'isThrottled'>,
): Bucket {
  const policy = { service: 'the bucket', isTransient, isThrottled, longestCall: LONGEST_CALL }
  const repeated =
    <Args extends unknown[], Result>(call: (...args: Args) => Promise<Result>) =>
    (...args: Args): Promise<Result> =>
      retrying(policy, () => call.apply(bucket, args))

  return {
    get: repeated(bucket.get),
    head: repeated(bucket.head),
    put: repeated(bucket.put),
    putStream: bucket.putStream && repeated(bucket.putStream),
    delete: repeated(bucket.delete),
    list: repeated(bucket.list),
    createUpload: repeated(bucket.createUpload),
    uploadPart: repeated(bucket.uploadPart),
    completeUpload: (upload, parts) =>
      retrying(policy, async (isRepeat) => {
        try {
          await bucket.completeUpload(upload, parts)
        } catch (error) {
          // If a try that seemed to fail went through, the upload is gone and the file is there.
          if (!isRepeat || isTransient(error as Error) || !(await bucket.head(upload.key)))
            throw error
        }
      }),
    abortUpload: repeated(bucket.abortUpload),
    presign: bucket.presign?.bind(bucket),
  }
}
