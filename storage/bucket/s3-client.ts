import { createHash } from 'node:crypto'
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ServiceException,
  UploadPartCommand,
} from '@aws-sdk/client-s3'
import { getSignedUrl } from '@aws-sdk/s3-request-presigner'
import { isDisconnection } from '../runtime/retry.ts'
import {
  type Bucket,
  type Listing,
  type ListingStart,
  MOST_KEYS_A_DELETE,
  type PresignOptions,
  type Span,
  type StoredFile,
  type Upload,
  type UploadedPart,
} from './bucket.ts'
import { retryingBucket } from './retrying-bucket.ts'
import type { S3Location } from './s3-location.ts'

/** Undefined if the call fails with this S3 error code. */
async function unless<Result>(code: string, call: Promise<Result>): Promise<Result | undefined> {
  try {
    return await call
  } catch (error) {
    if (error instanceof Error && error.name === code) return undefined
    throw error
  }
}

/** S3 demands a checksum of this one request. The SDK picks CRC32, but every store knows MD5. */
function withMd5(command: DeleteObjectsCommand): DeleteObjectsCommand {
  command.middlewareStack.add(
    (next) => (args) => {
      const { headers, body } = args.request as { headers: Record<string, string>; body: string }
      for (const name of Object.keys(headers)) if (name.includes('checksum')) delete headers[name]
      headers['content-md5'] = createHash('md5').update(body).digest('base64')
      return next(args)
    },
    { step: 'build', priority: 'low' },
  )
  return command
}

const statusOf = (error: Error): number =>
  (error as Partial<S3ServiceException>).$metadata?.httpStatusCode ?? 0

const isThrottled = (error: Error): boolean => statusOf(error) === 429 || error.name === 'SlowDown'

/** A request that timed out, was throttled, met a server's fault or lost its connection. */
function isTransient(error: Error): boolean {
  return (
    isThrottled(error) ||
    [408, 500, 502, 503, 504].includes(statusOf(error)) ||
    // These can also come with 400, or in the body of a 200.
    ['InternalError', 'RequestTimeout'].includes(error.name) ||
    isDisconnection(error)
  )
}

export const connectToS3 = (location: S3Location): Bucket =>
  retryingBucket(new S3BucketClient(location), { isTransient, isThrottled })

class S3BucketClient implements Bucket {
  readonly #client: S3Client
  readonly #bucket: string

  constructor({ endpoint, region, bucket, ...credentials }: S3Location) {
    this.#bucket = bucket
    this.#client = new S3Client({
      endpoint,
      region,
      credentials,
      // Few compatible stores give each bucket a host name.
      forcePathStyle: endpoint !== undefined,
      // Not every store accepts the SDK's own checksums, and checking one would wrap the body in a
      // stream that cannot be read in large chunks. Packs carry a checksum anyway.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      expectContinueHeader: false,
      // The SDK does not know the runtime's network errors, so retrying is left to `retryingBucket`.
      maxAttempts: 1,
      // Reads pass through Cloudflare's cache, which would remember a 404. On a write the option
      // would add a Cache-Control header, which S3 keeps and then serves with the file.
      requestHandler: {
        requestInit: ({ method }: { method: string }) =>
          method === 'GET' || method === 'HEAD' ? { cache: 'no-store' } : {},
      },
    })
  }

  #file(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: key }
  }

  async get(key: string, span?: Span): Promise<ReadableStream<Uint8Array> | undefined> {
    const Range = span && `bytes=${span.offset}-${span.offset + span.length - 1}`
    const command = new GetObjectCommand({ ...this.#file(key), Range })
    return (await unless('NoSuchKey', this.#client.send(command)))?.Body?.transformToWebStream()
  }

  async head(key: string): Promise<StoredFile | undefined> {
    const found = await unless(
      'NotFound',
      this.#client.send(new HeadObjectCommand(this.#file(key))),
    )
    return found && { key, size: found.ContentLength ?? 0, uploadedAt: Number(found.LastModified) }
  }

  async put(key: string, bytes: Uint8Array): Promise<void> {
    await this.#client.send(new PutObjectCommand({ ...this.#file(key), Body: bytes }))
  }

  async delete(keys: string[]): Promise<void> {
    for (let at = 0; at < keys.length; at += MOST_KEYS_A_DELETE) {
      const Objects = keys.slice(at, at + MOST_KEYS_A_DELETE).map((Key) => ({ Key }))
      const command = new DeleteObjectsCommand({
        Bucket: this.#bucket,
        Delete: { Objects, Quiet: true },
      })
      // The status is 200 even if some keys could not be deleted.
      const { Errors = [] } = await this.#client.send(withMd5(command))
      const failure = Errors.find(({ Code }) => Code !== 'NoSuchKey')
      if (!failure) continue
      const error = new Error(`deleting ${failure.Key} failed`)
      throw Object.assign(error, { name: failure.Code })
    }
  }

  async list(prefix: string, { cursor, afterKey }: ListingStart = {}): Promise<Listing> {
    const page = await this.#client.send(
      new ListObjectsV2Command({
        Bucket: this.#bucket,
        Prefix: prefix,
        ContinuationToken: cursor,
        StartAfter: afterKey,
      }),
    )
    const files = (page.Contents ?? []).map(({ Key = '', Size = 0, LastModified }) => ({
      key: Key,
      size: Size,
      uploadedAt: Number(LastModified),
    }))
    return { files, cursor: page.IsTruncated ? page.NextContinuationToken : undefined }
  }

  async createUpload(key: string): Promise<Upload> {
    const { UploadId } = await this.#client.send(new CreateMultipartUploadCommand(this.#file(key)))
    return { key, id: UploadId as string }
  }

  async uploadPart({ key, id }: Upload, number: number, bytes: Uint8Array): Promise<UploadedPart> {
    const { ETag } = await this.#client.send(
      new UploadPartCommand({ ...this.#file(key), UploadId: id, PartNumber: number, Body: bytes }),
    )
    return { number, etag: ETag as string }
  }

  async completeUpload({ key, id }: Upload, parts: UploadedPart[]): Promise<void> {
    const Parts = parts.map(({ number, etag }) => ({ PartNumber: number, ETag: etag }))
    await this.#client.send(
      new CompleteMultipartUploadCommand({
        ...this.#file(key),
        UploadId: id,
        MultipartUpload: { Parts },
      }),
    )
  }

  async abortUpload({ key, id }: Upload): Promise<void> {
    const command = new AbortMultipartUploadCommand({ ...this.#file(key), UploadId: id })
    await unless('NoSuchUpload', this.#client.send(command))
  }

  presign(key: string, { method, seconds }: PresignOptions): Promise<string> {
    const file = this.#file(key)
    const options = { expiresIn: seconds }
    return method === 'GET'
      ? getSignedUrl(this.#client, new GetObjectCommand(file), options)
      : getSignedUrl(this.#client, new PutObjectCommand(file), options)
  }
}
