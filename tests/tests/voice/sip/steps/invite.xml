<!-- Up to the response to the password. The From is not the name that is proved. -->
<send retrans="500"><![CDATA[
  INVITE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
  Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[pid]-1
  From: "Not my name" <sip:liar@[local_ip]>;tag=[pid]
  Call-ID: [call_id]
  To: <sip:[service]@[remote_ip]:[remote_port]>
  CSeq: 1 INVITE
  Contact: <sip:desk@[local_ip]:[local_port]>
  Content-Type: application/sdp
  Content-Length: [len]

  v=0
  o=- 1 1 IN IP4 [local_ip]
  s=-
  c=IN IP4 [local_ip]
  t=0 0
  m=audio [rtp] RTP/AVP 9 8 0 101
  a=rtpmap:101 telephone-event/8000

]]></send>
<recv response="401" auth="true"/>
<send><![CDATA[
  ACK sip:[service]@[remote_ip]:[remote_port] SIP/2.0
  Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[pid]-1
  From: "Not my name" <sip:liar@[local_ip]>;tag=[pid]
  Call-ID: [call_id]
  [last_To:]
  CSeq: 1 ACK
  Content-Length: 0

]]></send>
<send retrans="500"><![CDATA[
  INVITE sip:[service]@[remote_ip]:[remote_port] SIP/2.0
  Via: SIP/2.0/UDP [local_ip]:[local_port];branch=z9hG4bK-[pid]-2
  From: "Not my name" <sip:liar@[local_ip]>;tag=[pid]
  Call-ID: [call_id]
  To: <sip:[service]@[remote_ip]:[remote_port]>
  CSeq: 2 INVITE
  Contact: <sip:desk@[local_ip]:[local_port]>
  [authentication]
  Content-Type: application/sdp
  Content-Length: [len]

  v=0
  o=- 1 1 IN IP4 [local_ip]
  s=-
  c=IN IP4 [local_ip]
  t=0 0
  m=audio [rtp] RTP/AVP 9 8 0 101
  a=rtpmap:101 telephone-event/8000

]]></send>
